"""What a document says about a run besides its figures: who, what, where, when and against which standards."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

from testexec.base.schema import checked
from testexec.base.words import Text, joined
from testexec.bench.station import Laboratory
from testexec.documents.paper import Paper
from testexec.procedure.job import Job, Uut
from testexec.store.database import Record
from testexec.store.queries import StoredRun, text_of
from testexec.store.signoffs import STEPS, standing_signoffs

MISSING = Text("[missing]", "［未填写］")
CONDITIONS = {"as-found": Text("As found", "调整前"), "as-left": Text("As left", "调整后")}
_AMBIENT = {
    "ambient_temperature": Text("Ambient temperature", "环境温度"),
    "ambient_humidity": Text("Relative humidity", "相对湿度"),
}
_STANDARD = (
    Text("Standard", "名称"),
    Text("Model, serial", "型号、编号"),
    Text("Range", "测量范围"),
    Text("Accuracy", "不确定度／准确度等级"),
    Text("Traceable to, certificate", "溯源机构、证书编号"),
    Text("Valid until", "有效期至"),
)


def local_date(stamp: str) -> date:
    return datetime.fromisoformat(stamp).astimezone().date()


def span(first: object, last: object) -> Text:
    return Text(str(first) if first == last else f"{first} – {last}")


@dataclass
class Particulars:
    run: StoredRun
    number: int  # of the UUT

    @cached_property
    def job(self) -> Job:
        return checked(Job, self.run.amended["job"], "the stored job")

    @cached_property
    def laboratory(self) -> Laboratory:
        return checked(Laboratory, (self.run.amended["station"] or {}).get("laboratory", {}), "the stored station")

    @property
    def uut(self) -> Uut:
        return self.job.uut[self.number]

    @property
    def dates(self) -> tuple[date, date]:
        """The first and last day of the calibration. A sheet's are what its job says."""
        if self.run.row["kind"] == "import" and self.job.calibrated:
            return self.job.calibrated, self.job.calibrated
        return local_date(self.run.row["time"]), local_date(self.run.row["finished_at"] or self.run.row["time"])

    @property
    def undated(self) -> bool:
        """Whether `dates` is only the day that a sheet was imported."""
        return self.run.row["kind"] == "import" and not self.job.calibrated

    @property
    def condition(self) -> Text:
        return CONDITIONS[self.job.condition]

    @property
    def interval(self) -> int | None:
        stated = (item["interval_months"] for item in self.run.items)
        return self.job.interval_months or min(filter(None, stated), default=None)

    @cached_property
    def specifications(self) -> list[Text]:
        """Each one's designation and name, once."""
        named = Text("{d} {n}")
        found = (
            named.format(d=item["specification"].partition(",")[0], n=text_of(item, "document"))
            for item in self.run.items
        )
        return [Text(text.en.strip(), text.zh.strip()) for text in dict.fromkeys(found) if text.en.strip()]

    @cached_property
    def standards(self) -> list[Record]:
        return list({row["instrument"]: row for row in self.run.table("standards")}.values())

    def ambient(self, kind: str) -> list[Record]:
        """The lowest and the highest, or nothing."""
        rows = sorted(self.run.conditions(kind), key=lambda row: row["value"])
        return [rows[0], rows[-1]] if rows else []

    def missing(self) -> list[str]:
        """What a certificate must state, and this one cannot."""
        traced = {
            row["item"] for row in self.run.table("standards") if row["role"] == "standard" and row["certificate"]
        }
        wanted = {
            "the laboratory's name": self.laboratory.name,
            "the laboratory's address": self.laboratory.address,
            "the customer's name": self.job.customer.name,
            "the customer's address": self.job.customer.address,
            "the UUT's name": self.uut.name,
            "the UUT's serial number": self.uut.serial,
            "the date of calibration": not self.undated,
            "the ambient conditions": all(map(self.ambient, _AMBIENT)),
            "a standard's certificate": all(item["item"] in traced for item in self.run.items if item["points"]),
        }
        return [name for name, there in wanted.items() if not there]

    def marks(self) -> list[Text]:
        simulated = [Text("SIMULATED", "模拟")] * bool(self.run.row["simulated"])
        return [*simulated, *[Text("INCOMPLETE", "未完成")] * (not self.run.is_whole(self.number))]

    def paper(self, kind: str, title: Text, number: str, lang: str, dated: str, *marks: Text) -> Paper:
        lab = self.laboratory
        stamped = datetime.fromisoformat(dated)
        return Paper(kind, title, number, lang, stamped, [*self.marks(), *marks], lab.name, lab.logo, lab.templates)

    def facts(self) -> list[tuple[Text, object]]:
        job, lab, uut = self.job, self.laboratory, self.uut
        needed: list[tuple[Text, object]] = [
            (Text("Laboratory", "实验室"), lab.name),
            (Text("Laboratory's address", "实验室地址"), lab.address),
            *([(Text("Accreditation", "认可证书号"), lab.accreditation)] if lab.accreditation else []),
            (Text("Customer", "委托单位"), job.customer.name),
            (Text("Customer's address", "委托单位地址"), job.customer.address),
            (Text("Item calibrated", "被校对象"), uut.name),
            (Text("Model", "型号规格"), uut.model),
            (Text("Serial number", "出厂编号"), uut.serial),
            (Text("Maker", "制造厂"), uut.maker),
            *([(Text("Range", "测量范围"), span(*uut.range))] if uut.range else []),
            *([(Text("Resolution", "分辨力"), uut.resolution)] if uut.resolution else []),
            (Text("Date of receipt", "接收日期"), job.received),
            (Text("Date of calibration", "校准日期"), None if self.undated else span(*self.dates)),
            (Text("Place", "校准地点"), job.location or (lab.address and Text("At the laboratory", "本实验室"))),
            (Text("Specification", "校准依据"), joined(self.specifications)),
            *([(Text("Sampling", "抽样说明"), job.sampling)] if job.sampling else []),
        ]
        for kind, name in _AMBIENT.items():
            ends = [f"{row['value']:.4g} {row['unit']}" for row in self.ambient(kind)]
            needed.append((name, ends and span(*ends)))
        return [(name, value or MISSING) for name, value in needed]

    def standard_rows(self) -> list[list[object]]:
        rows: list[list[object]] = [
            [
                text_of(row, "name"),
                "\n".join(filter(None, [row["model"], row["serial"]])) or MISSING,
                row["range"] or "—",
                row["accuracy"].replace("; ", "\n") or Text("as the specification requires", "按规范要求"),
                Text("{b} {n}").format(b=text_of(row, "issued_by"), n=row["certificate"])
                if row["certificate"]
                else MISSING,
                row["due"] or MISSING,
            ]
            for row in self.standards
        ]
        return [list(_STANDARD), *(rows or [[MISSING] * len(_STANDARD)])]

    def signature_rows(self) -> list[list[object]]:
        signed = standing_signoffs(self.run, self.number)
        names = [
            f"{row['person']}{', ' + row['title'] if row['title'] else ''}\n{local_date(row['time'])}"
            if (row := signed.get(step))
            else Text("[not signed]", "［未签署］")
            for step in STEPS
        ]
        return [list(STEPS.values()), list(names)]

    def deviations(self) -> list[Text]:
        several = len(self.run.items) > 1
        by_text: dict[Text, list[Text]] = {}
        for item, text in self.run.deviations(self.number):
            by_text.setdefault(text, []).extend(
                [text_of(self.run.items[item], "title")] if several and item is not None else []
            )
        measured = sum(bool(item["points"]) for item in self.run.items)
        return [
            Text("{t} ({i})", "{t}（{i}）").format(t=text, i=joined(items)) if 0 < len(items) < measured else text
            for text, items in by_text.items()
        ]
