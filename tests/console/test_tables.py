from textual.app import App

from testexec.console.fitting import fitted, without_empty_columns
from testexec.console.rows import Rows


class OneTable(App):
    def compose(self):
        yield Rows()


async def test_a_long_table_keeps_its_heading_and_its_cursor_in_view():
    async with OneTable().run_test(size=(20, 5)) as pilot:
        table = pilot.app.query_one(Rows)
        assert table.show([[]])  # as the results of a run that has only begun
        table.styles.height = 5
        table.show([["n"], *([n] for n in range(300))], range(300))
        await pilot.pause()
        table.move_cursor(150)
        assert table.chosen == 150
        assert [table.render_line(y).text.strip() for y in range(5)] == ["n", "147", "148", "149", "150"]


def test_a_name_is_not_broken_while_other_columns_can_give_way():
    heading = ["Run", "Started", "Sequence", "Status", "Serial", "Customer"]
    row = ["2cb7e4cf", "2026-03-01 07:34", "tractor/temperature", "complete, SIM", "SN-42", "The Railway Depot"]
    assert fitted([heading, row], 77)[1][2] == "tractor/temperature"


def test_a_column_with_nothing_in_it_is_left_out():
    assert without_empty_columns([["a", "b"], ["", "1"], ["", ""]]) == [["b"], ["1"], [""]]
