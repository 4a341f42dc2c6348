"""The study file: every key, with its type, default and meaning. The manual's reference is generated from this."""

from typing import Annotated, Literal

from pydantic import Field

from dgjax.formats.flags import DESCRIPTIONS
from dgjax.formats.read_options import ProfileOptions, ReadOptions
from dgjax.study.fields import (
    ByPollutant,
    CostSeries,
    Factor,
    FactorSeries,
    Files,
    HoursSeries,
    Kw,
    Label,
    Money,
    PerUnitVoltage,
    PositiveKw,
    PriceSeries,
    Share,
    Start,
    Table,
)
from dgjax.study.kinds.flexible_load_keys import FlexibleLoad
from dgjax.study.network_keys import Reconfigure, Stage, UpgradeTable
from dgjax.study.own_series import OwnSeries
from dgjax.study.unit_schema import NamedTechnology, Unit

STUDY_FORMAT = 1
Rule = Literal["max_min", "normalised_sum"]


class Limits(Table):
    v_min: PerUnitVoltage = Field(default=0.95, description="Lowest voltage at any bus but the sources, in pu.")
    v_max: PerUnitVoltage = Field(default=1.05, description="Highest voltage at any bus but the sources, in pu.")
    feeder_v_min: bool | None = Field(
        default=None,
        description="Whether the feeder file's own limits hold where higher. Default: if `v_min` is not given.",
    )
    feeder_v_max: bool | None = Field(default=None, description="The same where they are lower than `v_max`.")
    thermal: bool = Field(default=True, description="Whether branch ratings are limits.")
    max_loading: float = Field(default=1.0, gt=0, le=20, description="The share of its rating that a branch may carry.")
    branch_kva: PositiveKw | None = Field(
        default=None, description="The rating of every branch that has none of its own."
    )
    unbalance: float | None = Field(
        default=None, gt=0, le=100, description="Negative- over positive-sequence voltage at any bus, in per cent."
    )
    substation_mva: float | None = Field(default=None, gt=0, le=1e5, description="Apparent power through each source.")
    no_export: bool = Field(default=False, description="Whether the feeder as a whole may never feed the grid.")
    penetration: Factor | None = Field(default=None, description="Installed kW of generators over peak load.")
    output_penetration: Factor | None = Field(
        default=None, description="Generators' output in any period over peak load."
    )
    bus_kw: Kw | None = Field(default=None, description="Installed kW of generators and storage on any one bus.")
    max_units: int | None = Field(default=None, ge=0, description="The most new units built, of all tables together.")
    distinct_buses: bool = Field(default=False, description="Whether no two new units of one table may share a bus.")


class Periods(Table):
    hours: HoursSeries | None = Field(
        default=None,
        description="Period lengths. Default: the file's step, or 1. A lone period is a year; with `days`, a day.",
    )
    load: FactorSeries = Field(default=1.0, description="Factor on the feeder's own load.")
    generation: FactorSeries | None = Field(
        default=None, description="Factor on the feeder's own generators. Default: 1, with a warning."
    )
    start: Start | None = Field(
        default=None, description="The date and time at which the first period starts. Default: the files'."
    )
    leap_day: bool | None = Field(default=None, description="`false` if the periods pass over 29 February.")
    names: list[Label] | None = Field(default=None, description="A name for each period, for messages and plots.")
    days: list[Annotated[float, Field(gt=0, le=1e5)]] | None = Field(
        default=None,
        min_length=1,
        description="For each day of the periods, how many days it stands for.",
    )
    growth: float = Field(default=0.0, ge=-0.5, le=1, description="Load growth a year, as a share.")
    growth_years: float = Field(
        default=0.0, ge=0, le=100, description="Loads are multiplied by (1 + growth) ^ growth_years."
    )
    file: Files | None = Field(
        default=None, description="A CSV or Excel profile, or a list of them, whose columns a series can name."
    )
    bus_loads: str | None = Field(
        default=None, min_length=1, description="A file of kW by bus: a column for each, or rows of time, bus and kW."
    )
    shapes: Literal["yearly", "daily"] | None = Field(
        default=None, description="`yearly` or `daily`: the feeder's own OpenDSS load shapes or SimBench profiles."
    )
    step_minutes: float | None = Field(
        default=None, ge=1, le=1440, description="The step that those data are averaged to. Default: their shortest."
    )
    file_options: ProfileOptions | None = Field(
        default=None, description="How to read the profile file: scales, its clock, its gaps."
    )
    options_for: dict[str, ProfileOptions] | None = Field(
        default=None, description="The same for one file, by its name."
    )
    own_series: OwnSeries | None = Field(
        default=None, description="Written by dgjax: what `bus_loads` and `shapes` gave, packed."
    )
    representative_days: int | None = Field(
        default=None,
        ge=1,
        description="Typical days to reduce the profile to, besides its extremes. Default: 6, beyond 14 days.",
    )
    include_days: list[Annotated[int, Field(ge=1)]] = Field(
        default=[], description="Days of the profile, counted from 1, that the reduction must keep."
    )
    replay_rounds: int | None = Field(
        default=None,
        ge=0,
        le=20,
        description="The most rounds in which days that break a limit join the search. Default: until the front holds.",
    )
    keep_sums: bool = Field(
        default=True, description="Adjust the typical days so that every series keeps its sum over the profile."
    )


class LoadClass(Table):
    name: Label | None = Field(default=None, description="The customer class.")
    buses: list[Label] = Field(min_length=1, description="Its buses.")
    load: FactorSeries = Field(description="Factor on their load, in place of `periods.load`.")


class Scenario(Table):
    name: Label | None = Field(default=None, description="Its name in results.")
    weight: float = Field(default=1.0, gt=0, le=1e9, description="Its probability, relative to the others' weights.")
    load: FactorSeries = Field(default=1.0, description="Factor on the feeder's own loads.")
    generation: FactorSeries = Field(
        default=1.0,
        description="Factor on the availability of generators that are not dispatchable, capped at their size.",
    )


class Uncertainty(Table):
    worst_case: list[str] = Field(
        default=[], description="Objectives taken in their worst scenario. The rest are expected."
    )
    load_sd: Share = Field(default=0.1, description="Monte Carlo: standard deviation of a factor common to all loads.")
    bus_load_sd: Share = Field(default=0.0, description="Monte Carlo: that of a further factor for each bus.")
    generation_sd: Share = Field(
        default=0.1, description="Monte Carlo: that of a factor on the weather-bound availability."
    )


class Grid(Table):
    price: PriceSeries | None = Field(default=None, description="Price of imported energy, per kWh.")
    export_price: PriceSeries | None = Field(
        default=None, description="Pay for exported energy. Default and most: `price`."
    )
    reactive_price: CostSeries = Field(
        default=0.0, description="Price of imported reactive energy, per kvarh. Exports earn nothing."
    )
    price_factor: FactorSeries = Field(default=1.0, description="Factor on all three prices.")
    emissions_kg_per_kwh: ByPollutant = Field(default={}, description="Emissions of imported energy, by pollutant.")
    coal_kg_per_kwh: float | None = Field(
        default=None, gt=0, le=10, description="Coal burnt, for the figure of coal saved."
    )
    coal_price_per_kg: Money = Field(default=0.0, description="The price of that coal.")


class Economics(Table):
    currency: Label = Field(default="$", description="The name of the money in which every cost is given.")
    interest_rate: float = Field(default=0.08, ge=0, le=1, description="A year, as a share.")
    horizon_years: int | None = Field(
        default=None, ge=1, le=200, description="When the last stage ends. Default: 20, or 10 after it begins if later."
    )
    capital: Literal["annualised", "upfront"] = Field(
        default="annualised",
        description="Whether `total_cost` counts the periods' share of the annuity, or all the capital.",
    )
    sale_price: PriceSeries | None = Field(default=None, description="What consumers pay the units' owner, per kWh.")
    penalty_per_kg: ByPollutant = Field(default={}, description="Fine for emissions, by pollutant.")
    damage_per_kg: ByPollutant = Field(default={}, description="Environmental value lost, by pollutant.")


class Solver(Table):
    name: str = Field(default="auto", description="The solver. Flags override this table.")
    population: int | None = Field(default=None, ge=2, description="Default: the solver's own.")
    generations: int | None = Field(default=None, ge=0, description="Default: the solver's own.")
    seed: int = Field(default=1, ge=0, lt=2**32, description="The seed of the search.")
    parameters: dict[str, float | int | str] = Field(default={}, description="The named solver's own parameters.")


class StudyFile(Table):
    format: Literal[1] = Field(default=1, description="The version of this file's format.")
    title: str = Field(default="", description="A line about the study.")
    assumptions: list[str] = Field(default=[], description="Shown in the report.")
    feeder: str = Field(min_length=1, description="A bundled name, or a path relative to this file.")
    objectives: list[str] = Field(description="One or more names from the catalogue.")
    reconfigure: Reconfigure = Field(
        default=False,
        description='`true` switches the feeder for least loss first; with `"with_plan"`, each plan does.',
    )
    balanced: bool = Field(default=False, description=DESCRIPTIONS["balanced"])
    controls: Literal["run", "frozen"] | None = Field(default=None, description=DESCRIPTIONS["controls"])
    decision: Rule = Field(default="max_min", description="The rule that recommends a plan.")
    feeder_options: ReadOptions = Field(default_factory=ReadOptions, description="What the feeder file leaves out.")
    limits: Limits = Field(default_factory=Limits, description="What every plan must respect, in every period.")
    periods: Periods = Field(default_factory=Periods, description="Time. The default is one period.")
    load_class: list[LoadClass] = Field(default=[], description="Buses with a load shape of their own.")
    unit: list[Unit] = Field(
        default=[], description="Generators, storage, capacitors and new loads. Also takes every technology key."
    )
    technology: dict[str, NamedTechnology] = Field(default={}, description="A new technology, or changes to a preset.")
    flexible_load: list[FlexibleLoad] = Field(default=[], description="Demand response.")
    upgrade: list[UpgradeTable] = Field(default=[], description="Conductors and transformers that may be replaced.")
    stage: list[Stage] = Field(default=[], description="Years of load growth, in each of which things can be built.")
    scenario: list[Scenario] = Field(
        default=[], description="Futures that share sites and sizes. Each has its own dispatch."
    )
    uncertainty: Uncertainty = Field(default_factory=Uncertainty, description="How risk is counted and sampled.")
    grid: Grid = Field(default_factory=Grid, description="The supply at the sources.")
    economics: Economics = Field(default_factory=Economics, description="Money.")
    solver: Solver = Field(default_factory=Solver, description="The search.")
