"""A run that has ended: its results and budgets, and what can still be done with it."""

from typing import Any

from textual.app import ComposeResult
from textual.containers import VerticalScroll

from testexec.base.words import Text
from testexec.console import requests
from testexec.console.page import BACK, Key, Lines, Rows
from testexec.console.runs import RunPage, heading_of, table_of
from testexec.store.database import Store
from testexec.store.overview import concerns
from testexec.store.queries import find_run


class Stored(RunPage):
    AUTO_FOCUS = "#results"
    KEYS = (
        Key("enter", "", Text("Budget", "不确定度")),
        Key("r", "resume", Text("Resume", "恢复"), Text("Carry on a run that stopped early", "继续提前停止的运行")),
        Key("c", "correct", Text("Correct", "更正"), Text("Correct a typed reading", "更正人工输入的读数")),
        BACK,
    )

    def body(self) -> ComposeResult:
        yield Rows("results", Text("Results", "结果"))
        with VerticalScroll(id="remarks-box"):
            yield Lines("remarks")

    def fetch(self, store: Store) -> Any:
        run = find_run(store, self.run_id)
        remarks = [
            *(Text("! {t}").format(t=text) for text in concerns(run)),
            *(Text("Deviation: {t}", "偏离：{t}").format(t=text) for _, text in run.deviations()),
            *(Text("Note: {t}", "注：{t}").format(t=text) for text in run.notes(run.results[:500])),
        ]
        return run, heading_of(run), table_of(run, run.results, ("reference", "indication")), remarks

    def show(self, found: Any) -> None:
        run, heading, table, remarks = found
        self.heading(heading, run.row["simulated"])
        self.rows("results").show(table, run.results)
        self.lines("remarks").show(*remarks)

    def action_resume(self) -> None:
        from testexec.console.live import Live

        self.tell(Text("Resuming…", "正在恢复……"))
        self.attempt(lambda store: requests.resume(store, self.run_id), lambda run: self.app.switch_screen(Live(run)))
