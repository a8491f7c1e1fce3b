"""Says what no file stated, and was therefore assumed or left unused."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pvsplit_trainer.readers.columns.roles import METER_ROLES
from pvsplit_trainer.readers.limits import SECOND
from pvsplit_trainer.readers.meters import roles_in
from pvsplit_trainer.readers.parsed_table import ParsedTable
from pvsplit_trainer.readers.phrases import duration, listed, warning
from pvsplit_trainer.readers.requirements import candidates

_STEP_THAT_MATTERS = 600 * SECOND  # in which the sun moves by 2.5°


def guessed_stamps(parsed: Sequence[ParsedTable]) -> Iterator[str]:
    """One warning for the files of one meter, since its cure must move them all."""
    alike: dict[tuple[str, int, bool], list[ParsedTable]] = defaultdict(list)
    for each in parsed:
        step = max((own.intervals.step for own in each.series if own.role != "temp"), default=0)
        if each.guess is not None and step >= _STEP_THAT_MATTERS:
            alike[each.guess, step, roles_in([each]).isdisjoint(METER_ROLES)].append(each)
    for (clue, step, _), own in alike.items():
        files = listed(list(dict.fromkeys(each.table.name for each in own)))
        scopes = tuple(dict.fromkeys(scope for each in own for scope in each.table.scopes))
        advice = replace(own[0].table, scopes=scopes if len(own) < len(parsed) else ()).advice
        if clue:
            yield warning(
                f"{files}: the times are taken to mark ends, since {clue}. If not, add {advice('--stamp start')}"
            )
        else:
            yield warning(
                f"{files}: nothing says what a time marks, so the start of its {duration(step)} is assumed. Many "
                f"sources mark the end. Settle it with {advice('--stamp end', '--stamp start')}"
            )


def missing_irradiance(parsed: Sequence[ParsedTable]) -> Iterator[str]:
    if "ghi" not in roles_in(parsed):
        choices = candidates([each for each in parsed if roles_in([each]).isdisjoint(METER_ROLES)], "ghi")
        yield "No irradiance was found." + f" If a column holds it, add {choices}" * bool(choices)
