"""Reads a trace's cells, and says what is wrong with one that cannot be used."""

from peakshift.model.demand import KINDS, MAX_ID_LENGTH, MAX_NAME_LENGTH, TOLD, DemandSpec, Kind, Phases, Told
from peakshift.model.errors import suggestion
from peakshift.model.site.supply import Supply
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.scenario.settings.shapes import read_fraction
from peakshift.scenario.settings.supply import lacks, read_phases
from peakshift.tables import NumberColumn, is_missing
from peakshift.tables.cells import unguard_cell
from peakshift.tables.rows import shown

_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "t", "1", "1.0"), True),
    **dict.fromkeys(("false", "no", "n", "f", "0", "0.0"), False),
}
ROUNDING_US = 2  # arrival, duration and deadline are each rounded to a microsecond


def bad_car(car: DemandSpec, charger_mw: int, most_mw: int) -> str:
    stay_us, energy = car.deadline_us - car.arrival_us, car.power_mw * car.duration_us
    if car.stated_deadline_us is not None and car.stated_deadline_us < car.arrival_us:
        return (
            f"stated_deadline_h ({car.stated_deadline_us / US_PER_H:.12g}) is before arrival_h "
            f"({car.arrival_us / US_PER_H:.12g}). Count it from the start of the run, or leave it empty."
        )
    if 0 < charger_mw < car.power_mw:
        return "charger_kw is below power_kw, which is what the car draws. Raise it, or leave it empty."
    if most_mw and most_mw * (stay_us + ROUNDING_US) < energy:
        return (
            f"at max_power_kw ({most_mw / MW_PER_KW:.12g}) its {energy / MW_PER_KW / US_PER_H:.6g} kWh do "
            f"not fit into its stay of {stay_us / US_PER_H:.6g} h. Raise it, or shorten duration_h."
        )
    return ""


def bad_amount(name: str, column: NumberColumn, cell: str, limit: int) -> str:
    try:
        value = column.read(cell)
    except ValueError as error:
        return f"{name} {error}"
    unit, step = ("hours", "1 µs") if name.endswith("_h") else ("kW" + "h" * name.endswith("h"), "1 mW")
    moment = name in ("arrival_h", "deadline_h", "stated_deadline_h")
    from_start = "Count hours from the start of the run, which is 0."
    if value > limit:
        problem = f"is over the limit of {limit:,} {unit}. {from_start if moment else 'Check its unit.'}"
    elif value < 0:
        problem = f"is negative. {from_start if moment else 'Correct it, or remove the row.'}"
    else:
        problem = f"uses no energy. Give at least {step}, or remove the row."
    return f"{name} is {shown(cell)}, which {problem}"


def short_window(demand_id: str, arrival_us: int, duration_us: int, deadline_us: int) -> str:
    arrival, duration, deadline, finish = (
        f"{us / US_PER_H:.10f}".rstrip("0").rstrip(".")
        for us in (arrival_us, duration_us, deadline_us, arrival_us + duration_us)
    )
    return (
        f"the window from arrival_h {arrival} to deadline_h {deadline} is shorter than "
        f"duration_h {duration}, so demand {shown(demand_id)} is impossible. The deadline is for finishing: "
        f"make it at least {finish}."
    )


def name_in(column: str, cell: str) -> str:
    name = unguard_cell(str(cell))
    if not name:
        raise ValueError(
            f"{column} is empty. Fill it in, or remove the row if it holds totals, units or notes."
        )
    limit = MAX_ID_LENGTH if column == "id" else MAX_NAME_LENGTH
    if len(name) > limit:
        raise ValueError(f"{column} has {len(name):,} characters, over the limit of {limit:,}. Shorten it.")
    return name


def kind_in(cell: str, default: Kind) -> Kind:
    word = cell.lower()
    if word in KINDS:
        return KINDS[KINDS.index(word)]
    if is_missing(cell):
        return default
    raise ValueError(f"kind is {shown(cell)}, which is not a kind of demand. {suggestion(cell, KINDS)}")


def told_in(cell: str) -> Told | None:
    if cell.lower() in TOLD:
        return TOLD[TOLD.index(cell.lower())]
    if is_missing(cell) and cell.lower() != "none":
        return None
    raise ValueError(f"told is {shown(cell)}. Write all, nothing or stated, or leave it empty.")


def taper_in(cell: str) -> int:
    try:
        return 0 if is_missing(cell) else round(read_fraction(cell.replace(",", ".")) * 1e6) % 1_000_000
    except ValueError as error:
        raise ValueError(f"taper {error}") from None


def phases_in(supply: Supply | None, cell: str) -> Phases:
    try:
        phases = () if is_missing(cell) else read_phases(str(cell))
    except ValueError as error:
        raise ValueError(f"phases {error}") from None
    if supply is not None and (phrase := lacks(supply, phases)):
        raise ValueError(f"phases {phrase}")
    return phases


def flag_in(column: str, cell: str) -> bool:
    if is_missing(cell):
        return False
    if cell.lower() not in _FLAGS:
        raise ValueError(f"{column} is {shown(cell)}, which is neither true nor false. Write one of those.")
    return _FLAGS[cell.lower()]
