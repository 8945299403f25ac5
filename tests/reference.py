"""The reference cases: see tests/data/README.md."""

import json
from dataclasses import dataclass
from pathlib import Path

import bayescens as bc

_LOSSES = {
    "squared-error": bc.SquaredError,
    "linex": bc.Linex,
    "general-entropy": bc.GeneralEntropy,
    "precautionary": bc.Precautionary,
    "al-bayyati": bc.AlBayatti,
}
_TARGETS = {
    "parameter": str,
    "reliability": bc.Reliability,
    "hazard": bc.Hazard,
    "reversed-hazard": bc.ReversedHazard,
}
_PLANS = {
    "progressive": bc.Progressive,
    "doubly-type-ii": bc.DoublyTypeII,
    "generalized-hybrid": bc.GeneralizedHybrid,
}
_PRIORS = {"gamma": bc.priors.Gamma, "weibull": bc.priors.Weibull}


def _make(table, spec):
    return table[spec[0]](*spec[1:])


@dataclass
class Case:
    raw: dict

    def __str__(self):
        return self.raw["name"]

    @property
    def family(self):
        return self.raw["family"]

    @property
    def data(self):
        plan = dict(self.raw["plan"])
        return _PLANS[plan.pop("kind")](**plan).observe(self.raw["times"])

    @property
    def priors(self):
        """The references were computed under 1/θ, or a flat prior for mu, where none is given."""
        names = bc.families.get(self.family).params
        vague = {name: "Flat()" if name == "mu" else "Reciprocal()" for name in names}
        return vague | {k: _make(_PRIORS, spec) for k, spec in self.raw.get("priors", {}).items()}

    def fit(self, method="nuts", **options):
        return bc.fit(self.data, self.family, self.priors, method=method, **options)

    def targets(self):
        return [(_make(_TARGETS, entry["target"]), entry) for entry in self.raw["targets"]]

    def estimates(self):
        """Each target and loss, with its exact value, Lindley's value and the spread."""
        return [
            (target, _make(_LOSSES, e["loss"]), e["exact"], e.get("lindley"), entry["spread"])
            for target, entry in self.targets()
            for e in entry["estimates"]
        ]

    def predictions(self):
        future = [(bc.Future(e["k"], of=e["of"]), e["points"]) for e in self.raw["future"]]
        return future + [(bc.Remaining(e["k"]), e["points"]) for e in self.raw["remaining"]]


_TEXT = (Path(__file__).parent / "data" / "cases.json").read_text()
CASES = {raw["name"]: Case(raw) for raw in json.loads(_TEXT)}
