"""A selection as a database holds it, and as earlier releases stored theirs."""

from agent.surrogate import fitting  # noqa: F401  # it imports every kind
from agent.surrogate.calibration import Forecasts
from agent.surrogate.fit import Data, kind_named
from agent.surrogate.selection import Candidate, Selection


def to_data(selection: Selection) -> Data:
    models = [
        {"kind": each.fit.kind, "forecasts": list(each.forecasts.errors), "fit": each.fit.to_data()}
        for each in selection.candidates
    ]
    return {
        "kind": "selection",
        "models": models,
        "runs": selection.runs,
        "searched_at": selection.searched_at,
        "outdated": selection.outdated,
        "covariates": [list(each) for each in selection.covariates.items()],
    }


def from_data(data: Data) -> Selection:
    data = data if data.get("kind") == "selection" else _upgraded(data)
    candidates = (
        Candidate(kind_named(each["kind"]).from_data(each["fit"]), Forecasts((*each["forecasts"],)))
        for each in data["models"]
    )
    rest = data["searched_at"], data["outdated"], dict(data.get("covariates", []))
    return Selection(tuple(candidates), data["runs"], *rest)


def _upgraded(data: Data) -> Data:
    """From formats 1 and 2. Their variances include the user's factor, so they are only a start."""
    if data.get("kind") == "entries":
        models = [("entries", data["scored"], _entries(data))]
    elif data.get("kind") == "contest":
        models = [("kriging", data["smooth_forecasts"], smooth := _kriging(data["smooth"]))]
        if data["pieces"]:
            pieces = _pieces(data["pieces"], smooth["log_likelihood"] + data["lead"])
            models.append(("pieces", data["pieces_forecasts"], pieces))
    else:
        models = [("kriging", [], _kriging(data))]
    return {
        "models": [dict(zip(("kind", "forecasts", "fit"), each, strict=True)) for each in models],
        "runs": data.get("runs", ""),
        "searched_at": data["searched_at"],
        "outdated": True,
    }


def _kriging(data: Data) -> Data:
    format_1 = {"rough": False, "step": 0.0, "slopes": [], "curved": [], "steep": [], "doubt": 1.0}
    renamed = {
        "transform": _transform(data),
        "clipped": bool(data.get("stand_ins")),
        "log_likelihood": data.get("evidence", 0.0),
    }
    return format_1 | data | renamed


def _pieces(data: Data, log_likelihood: float) -> Data:
    pieces = [each | {"transform": _transform(each)} for each in data["shapes"]]
    added = {"step": 0.0, "clipped": False, "zone": None, "log_likelihood": log_likelihood}
    return data | {"pieces": pieces} | added


def _entries(data: Data) -> Data:
    correlation = dict(zip(("kernel", "lengths", "nugget"), data["shape"], strict=True))
    return data | correlation | {"count": data["entries"]}


def _transform(data: Data) -> list[str | float]:
    return [data["margin_map"]["kind"], data["margin_map"]["knee"]]
