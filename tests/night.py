"""A laboratory's own night: a dry well, a reference thermometer, and a scanner with probes of several customers."""

from pathlib import Path

import tomli_w
from support import cli

FILES = "probes.toml", "--station", "station.toml", "--job", "job.toml"


def traceable(serial, *half_widths):
    certificate = {"number": f"C-{serial}", "issued_by": "Example institute", "due": "2099-12-31"}
    accuracy = [{"half_width": each} for each in half_widths]
    return {"name": f"Meter {serial}", "serial": serial, "accuracy": accuracy, "certificate": certificate}


def celsius(*values):
    return [f"{value} °C" for value in values]


def customer(name):
    return {"name": name, "address": f"The works of {name}"}


def probe(serial, channel, **keys):
    return {"name": "Probe", "serial": serial, "slot": f"scanner-{channel}", "resolution": "0.001 °C", **keys}


def type_k(serial, channel, **keys):
    return probe(serial, channel, convert={"kind": "thermocouple", "type": "K", "cold_junction": "block"}, **keys)


def write_night(uuts, scanner=None, instruments=None, job=None, **sequence):
    """Writes the three files. Every probe reads 0.1 °C high on the simulated bench, and nothing else is out."""
    well = {"driver": "fluke-9142", "address": "127.0.0.1:9", "limits": celsius(-25, 150)}
    reference = {"driver": "fluke-1524", "address": "127.0.0.2:9", **traceable("REF", "0.002 °C")}
    channels = {"driver": "keysight-34970a", "address": "127.0.0.3:9", "channels": "101-120"}
    channels |= {"convert": {"kind": "pt100"}, **traceable("SCAN", "0.001 Ω", "1 µV"), **(scanner or {})}
    block = {"driver": "text", "address": "127.0.0.4:9", "unit": "°C", "read": "T?", **traceable("BLOCK", "0.05 °C")}
    station = {
        "laboratory": {"name": "Example laboratory", "address": "1 Example Road"},
        "instruments": {
            "well": well,
            "reference": reference,
            "scanner": channels,
            "block": block,
            **(instruments or {}),
        },
        "roles": {"source": "well", "standard": "reference", "uut": "scanner"},
    }
    keys = {"title": "Probes by comparison", "specification": "Method 1", "family": "temperature", "repeats": 2}
    keys |= {"range": celsius(0, 100), "points": celsius(30, 60, 90), "limits": [{"error": "0.3 °C"}]}
    quiet = {"resolution": "0.001 °C", "noise": "0 °C"}
    keys["simulation"] = {"truth": {}, "standard": quiet, "uut": {**quiet, "offset": "0.1 °C", "gain": "0 %"}}
    keys |= {"settle": {"hold": "30 s"}, **sequence}
    work = {"customer": customer("Northern Dairy"), "decision": {"rule": "simple"}, "uut": uuts}
    work |= {"environment": {"temperature": "23 °C", "humidity": "50 %RH"}, **(job or {})}
    for name, data in (("probes", keys), ("station", station), ("job", work)):
        Path(f"{name}.toml").write_text(tomli_w.dumps(data), encoding="utf-8")


def rehearse(*more, status=0):
    return cli("run", *FILES, "--sim", "--json", *more, status=status)


def refusal():
    return cli("check", *FILES, status=2).err


def errors(run):
    """Each UUT's error at each point, to a hundredth."""
    return {
        item["uut"]: {point["point"]["value"]: round(point["error"]["value"], 2) for point in item["points"]}
        for item in run["items"]
    }


def verdicts(run):
    return {item["uut"]: item["verdict"] for item in run["items"]}


THREE = [probe("A", 101), probe("B", 102), type_k("C", 103)]
