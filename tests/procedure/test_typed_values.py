import pytest

from testexec.base.errors import InputError
from testexec.base.words import Text
from testexec.library.form_fields import FormField
from testexec.sheets.forms.form_facts import value_of
from testexec.sheets.forms.form_labels import Labels


def at_the_console(key, typed):
    return FormField((key,), Text(key), Labels().info((key,)).kinds).value_of(typed)


def on_a_form(key, typed):
    return value_of((key,), typed, Labels().info((key,)))


@pytest.mark.parametrize("read", [at_the_console, on_a_form])
class TestTheConsoleAndAFormReadAlike:
    @pytest.mark.parametrize(
        ("key", "typed", "value"),
        [("accuracy_class", "1.6级", 1.6), ("range", "(0～1.6) MPa", ["0 MPa", "1.6 MPa"]), ("cycles", "３", 3)],
    )
    def test_a_value(self, read, key, typed, value):
        assert read(key, typed) == value

    def test_a_range_with_one_end(self, read):
        with pytest.raises(InputError, match="is not a range"):
            read("range", "10 V")


def test_points_on_a_form_share_the_unit_that_follows_them():
    assert on_a_form("points", "30; 90 °C") == ["30 °C", "90 °C"]
