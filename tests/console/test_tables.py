from console.test_console import once
from textual.app import App

from testexec.base.words import Text
from testexec.console.widgets.field_list import FieldList, FieldRow
from testexec.console.widgets.fitting import fitted, without_empty_columns
from testexec.console.widgets.result_rows import ResultRows
from testexec.console.widgets.rows import Rows
from testexec.library.form_fields import FormField


class OneTable(App):
    def compose(self):
        yield Rows(groups=[Text("Conditions")])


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


async def test_conditions_that_would_wrap_each_row_stand_above_the_rows_that_share_them():
    def lines():
        return [" ".join(table.render_line(y).text.split()) for y in range(5)]

    rows = [[f"{n} V", "DC voltage, range 20 V" if n < 5 else "AC voltage, 50 Hz"] for n in range(1, 9)]
    async with OneTable().run_test(size=(26, 5)) as pilot:
        table = pilot.app.query_one(Rows)
        table.styles.height = 5
        table.show([["Point", "Conditions"], *rows])
        await pilot.pause()
        assert lines() == ["Point", "DC voltage, range 20 V", "1 V", "2 V", "3 V"]
        table.move_cursor(7)
        assert lines() == ["Point", "AC voltage, 50 Hz", "6 V", "7 V", "8 V"]
        table.move_cursor(3)
        assert lines() == ["Point", "DC voltage, range 20 V", "4 V", "AC voltage, 50 Hz", "5 V"]


async def test_long_labels_are_shown_whole_and_the_texts_stay_in_one_column():
    app = App()
    labels = ("Serial", "Head · Height", "Head · Density", "k for a dominant rectangular term", "Place", "Operator")
    async with app.run_test(size=(80, 6)):
        await app.mount(fields := FieldList(print, lambda *_: None))
        fields.show([FieldRow(FormField((label,), Text(label)), "1") for label in labels])
        await once(lambda: fields._sheet.content)  # it is drawn when it has been given a size

        def lines():
            return [line.rstrip() for line in str(fields._sheet.content).splitlines()]

        assert lines() == ["Serial", "Head", f"{'  Height':18}1", f"{'  Density':18}1", "↓ 3 more fields"]
        fields.go_to(labels[2])
        assert lines()[:2] == ["Head", "  Density"]
        fields.go_to(labels[3])
        assert lines()[:4] == ["k for a", "  dominant", "  rectangular", "  term"]
        assert lines()[fields.entry.styles.offset.y.cells].endswith("term")


async def test_a_verdict_stays_in_sight_and_a_lesser_column_moves_to_the_border():
    app = App()
    async with app.run_test(size=(36, 8)):
        await app.mount(table := ResultRows(Text("Results")))
        table.show([["Point", "Error", "Repeatability", "Verdict"], ["1000 °C", "0.09 %", "0.02 %", "✓ pass"]])
        assert table.virtual_size.width < 36
        assert "Repeatability: 0.02 %" in table.border_subtitle
