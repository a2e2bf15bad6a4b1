"""Write a saved answer of format 3, with a misfit in a definition. The data is simulated.

The files are frozen, so run this only for a new format, and under new names:
``python -m tests.stored.make_linked``.
"""

import json

import varcomp as vc
from tests.stored.make_saved import FOLDER, simulated_pressures

MODEL = {
    "p": "log(p) ~ ln_p",
    "dH": "p ~ R*T^2*diff(ln_p, T)",
    "area": "p ~ integral(ln_p, T, 300, T)",
}
AT = {"T": [305.0, 330.0, 355.0] * 3, "kind": [key for key in MODEL for _ in range(3)]}


def evaluated(**more):
    """Evaluate pressures of Antoine's form with an equation that is a term too short."""
    data = simulated_pressures().assign(kind="p")
    return vc.evaluate(
        MODEL, data, equation="kind", define={"ln_p": "A - B/T"}, misfit="ln_p", **more
    )


if __name__ == "__main__":
    answer = evaluated(draws=200)
    answer.save(FOLDER / "simulated_linked.json")
    (FOLDER / "linked_replies.json").write_text(
        json.dumps(answer.predict(AT).to_dict("list")) + "\n"
    )
