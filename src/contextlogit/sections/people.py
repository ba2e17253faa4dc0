"""How people differ, for a model in which each keeps tastes of their own."""

from contextlogit.choices import ChoiceSets
from contextlogit.fitting.fit import Fit
from contextlogit.sections.base import Analysis, Result, Section, Sections


class People(Analysis):
    by_default = True

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        if not fit.model.is_panel:
            return None
        section = self.restored(self.study.result)
        if choices.choosers is not None:
            section.tables, section.private = {"tastes": fit.tastes(choices)}, ["tastes"]
        return section

    @classmethod
    def restored(cls, result: Result) -> Section:
        return Section("How do people differ?", _spreads(result) or _classes(result["fit"]))


def _spreads(result: Result) -> list[str]:
    fit, lines = result["fit"], []
    if not fit.get("exact", True) or not (random := fit["settings"].get("random")):
        return []
    values, errors = fit["original_units"]["parameters"], fit["original_units"]["standard_errors"]
    for part, what in (("sd", "its coefficient"), ("sd_of_log", "its coefficient's logarithm")):
        names = [name for name in result["data"]["features"] if (random.get(name) == "normal") == (part == "sd")]
        names = [name for name in names if name in random]
        lines += [
            f"{name}: the standard deviation of {what} is "
            + ("unknown." if value is None else f"{value:.4g}{'' if error is None else f' ± {error:.2g}'}.")
            for name, value, error in zip(names, values.get(part, []), errors.get(part, []), strict=True)
        ]
    return [*lines, "The other coefficients given are those of a person with median tastes."]


def _classes(fit: Result) -> list[str]:
    if not fit.get("exact", True) or not fit["settings"].get("panel"):
        return []
    shares = ", ".join(f"{share:.0%}" for share in fit["parameters"]["pi"])
    return [f"The components hold {shares} of the people. tastes.csv gives each person's chance of being in each."]
