"""Find each declared field among a file's headings."""

from collections.abc import Collection, Sequence

from etl.delivery import FileReading
from etl.fields import Field
from etl.files.table import plain_name
from etl.meaning.headings import check_headings, near_heading, other_meaning
from etl.meaning.totals import with_totals
from models.execution.errors import InputError, suggestion, unknown

NOT_READ = "Not read:"  # how the note on a file's other columns begins
_WIDE = " If it has a column for each firm, pass --wide with what the cells hold, such as --wide spread."
_TERMS = " If it holds terms that are fixed for each bond, load it as bonds or fisd: they then apply to all months."


def locate(
    header: Sequence[str], fields: Sequence[Field], required: Collection[str], reading: FileReading
) -> dict[str, int]:
    """The position in the header of each field that the file has."""
    options, names = reading.options, [field.name for field in fields]
    for name in (*options.map, *options.unit, *options.constant):
        if name not in names:
            raise unknown("column", name, names)
    plain = [plain_name(heading) for heading in header]
    shown = [heading.strip() for heading in header if heading.strip()]
    positions = {}
    for field in fields:
        if field.name in reading.constants:
            continue
        mapped = options.map.get(field.name)
        known = (*field.aliases, field.name) if field.prefer_aliases else (field.name, *field.aliases)
        for wanted in known if mapped is None else (mapped,):
            found = [i for i, heading in enumerate(header) if mapped and heading.strip() == mapped.strip()]
            found = found or [i for i, heading in enumerate(plain) if heading == plain_name(wanted)]
            if mapped is None:  # a column that --map gives to one field is not also another's
                found = [i for i in found if plain[i] not in map(plain_name, options.map.values())]
            if len(found) > 1:
                twice = f'columns {found[0] + 1} and {found[1] + 1} are both headed "{wanted}". Rename one of them.'
                raise reading.refusal(twice + _WIDE if field.name == "date" else twice)
            if found:
                positions[field.name] = found[0]
                break
        if mapped is not None and field.name not in positions:
            possible = [heading for heading in shown if not other_meaning(field.name, heading)]
            raise reading.refusal(f'it has no column "{mapped}" for --map. {suggestion(mapped, possible)}')

    positions = with_totals(positions, header, fields, reading)
    given = {*positions, *reading.constants}
    if lacking := [name for name in required if name not in given]:
        advice = ""
        if lacking[0] == "firm_id" and len(shown) > 2 and not positions.keys() - {"date"}:
            advice = _WIDE
        elif lacking[0] == "date" and "bond_id" in given:
            advice = _TERMS
        raise reading.refusal(
            f"it has no column for {lacking[0]}. Name one with --map {lacking[0]}=COLUMN. "
            f"Its columns are: {', '.join(shown[:30])[:600]}{', ...' if len(shown) > 30 else ''}.{advice}"
        )
    for name, unit in options.unit.items():
        units = fields[names.index(name)].units
        if not units:
            raise InputError(f"{name} takes no --unit, and is stored as it is. Leave the option out.")
        if unit not in units:
            raise InputError(f"{name} cannot be in {unit}. Choose from: {', '.join(units)}.")
        if name not in given:
            raise reading.refusal(f"it has no column for {name}, which --unit names. Add --map {name}=COLUMN.")
    unused = [h.strip() for i, h in enumerate(header) if h.strip() and i not in positions.values()]
    if unused:
        reading.note(f"{NOT_READ} {', '.join(unused[:12])}{', ...' if len(unused) > 12 else ''}.")
    for name in (name for name in names if name not in given):
        if near := near_heading(name, unused):
            reading.note(f"There is no {name}. If {plain_name(near)} is meant, pass --map {name}={plain_name(near)}.")
    check_headings({name: header[position].strip() for name, position in positions.items()}, fields, reading)
    return positions
