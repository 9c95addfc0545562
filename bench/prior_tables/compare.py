"""The table of all sixteen."""

from collections import Counter

from bench.prior_tables import rivals, trial
from bench.prior_tables.draws import MODELS
from bench.run import Run
from bench.tables import Table

HEADER = ["table", "`delfi`", "`npe`", "ABC", "forest", "stored observations (with a warning)"]


def compare(run: Run) -> list[Table]:
    names = [(name,) for name in MODELS]
    others = run.each(rivals.scores, names, subject=())
    delfi, npe = (
        run.each(trial.scores, [(name, method) for name in MODELS]) for method in ("delfi", "npe")
    )
    rows: list[list[object]] = []
    wins = [0, 0]
    for k, (name, found) in enumerate(zip(MODELS, run.each(trial.verdicts, names), strict=True)):
        means = [scores.mean() for scores in (delfi[k][0], npe[k][0], *others[k])]
        wins = [won + (own > max(means[2:])) for won, own in zip(wins, means, strict=False)]
        counts = Counter(verdict for verdict, _ in found)
        stored = ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common())
        stored += f" ({sum(warned for _, warned in found)})"
        seconds = f"{delfi[k][1]:.0f}, {npe[k][1]:.0f}"
        rows.append([f"`{name}`", *(f"{mean:.2f}" for mean in means), stored, seconds])
    rows.append(["beats both rivals", *(f"{won} of {len(MODELS)}" for won in wins), *[""] * 4])
    return [Table([*HEADER, "CPU seconds: `delfi`, `npe`"], rows)]
