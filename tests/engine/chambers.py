"""A chamber for the bench of wired.py: a heater, nine thermometers, and perhaps a humidifier with three hygrometers."""

from functools import partial

from support import points
from watched import Watched
from wired import Gauge, Supply


class Chamber(Watched):
    """It is set to 40 °C, and safe up to 100 °C. `celsius(name)` and `percent()` are what its sensors read."""

    def __init__(self, humidity=None):
        super().__init__("chamber", "°C", points=(40,), limits=(0, 100), uuts=0)
        self.celsius, self.percent = lambda name: 40, lambda: humidity
        self.sequence |= {"volume": "1 m^3", "cycles": 2, "interval": "5 s", "limits": []}
        self.sequence["settle"] = {"hold": "1 min", "timeout": "10 min"}
        for name in (f"T{n}" for n in range(1, 10)):
            self.others[name] = self.keep(Gauge("°C", name, partial(lambda name: self.celsius(name), name)))
        if humidity:
            self.sequence["humidity"] = [f"{humidity} %RH"]
            self.others["humidity_source"] = self.keep(Supply("%RH", (0, 98)))
            self.others |= {name: self.keep(Gauge("%RH", name, lambda: self.percent())) for name in "ABO"}
        for device in self.others.values():
            device.keys["timeout"] = "0.05 s"
        self.station["roles"] = {"uut": "supply", **{name: name for name in self.others}}
        self.job = {"uut": {"serial": "P1"}}

    def deviations(self):
        """The lower deviation of each quantity, from the last run."""
        found = points(self.command("results", "last", "--json").json)
        return [round(point["figures"]["lower_deviation"]["value"], 6) for point in found]
