"""`dgjax hosting`: the largest generator or load that fits at each bus."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dgjax.cli import arguments as shared
from dgjax.cli.feeder_options import with_feeder_options
from dgjax.cli.profile_flags import ProfileKeys, with_profile_flags
from dgjax.cli.status import INTERRUPTED

if TYPE_CHECKING:
    from dgjax.formats.read_options import ReadOptions
    from dgjax.hosting.capacity import Hosting
    from dgjax.study.study import Study

_SOURCE = typer.Argument(metavar="FEEDER", help="A bundled name, a file or a folder; or a study, for all its periods.")


@with_feeder_options
@with_profile_flags
def hosting_command(
    feeder: Annotated[str, _SOURCE],
    feeder_options: "ReadOptions",
    profile_keys: ProfileKeys,
    kind: Annotated[str, typer.Option(metavar="generator|load", help="What is to be connected.")] = "generator",
    buses: Annotated[str | None, typer.Option(metavar="A,B", help="Default: every bus but the sources.")] = None,
    v_min: shared.LowestVoltage = None,
    v_max: shared.HighestVoltage = None,
    load: Annotated[float, typer.Option(metavar="FACTOR", help="On the feeder's own load.")] = 1.0,
    power_factor: Annotated[float, typer.Option(metavar="PF", help="A generator absorbs if negative.")] = 1.0,
    volt_var: Annotated[bool, typer.Option("--volt-var", help="It follows IEEE 1547's curve for kvar.")] = False,
    volt_watt: Annotated[bool, typer.Option("--volt-watt", help="It follows IEEE 1547's curve for kW.")] = False,
    inverter_kva_per_kw: Annotated[
        float | None, typer.Option(metavar="RATIO", help="With a curve. Default: 1.")
    ] = None,
    branch_kva: Annotated[float | None, typer.Option(metavar="KVA", help="Rating of branches with none.")] = None,
    max_loading: Annotated[float, typer.Option(metavar="SHARE", help="Of a branch's rating.")] = 1.0,
    no_export: Annotated[bool, typer.Option("--no-export", help="The feeder may not feed the grid.")] = False,
    max_kw: Annotated[float | None, typer.Option(metavar="KW", help="The largest size to try.")] = None,
    unit: Annotated[str | None, typer.Option(metavar="NAME", help="With a study: which of its new units.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with a run over a profile.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: a new folder in dgjax-runs.")] = None,
    device: shared.Device = "auto",
    as_json: shared.AsJson = False,
) -> None:
    """For every bus, find the largest generator or new load that fits there alone, and the limit that binds."""
    from dgjax.cli.console import note_idle, tell_reading
    from dgjax.cli.shown_progress import shown_progress
    from dgjax.cli.study_options import names_a_study
    from dgjax.intake.feeders import read_feeder
    from dgjax.results import store

    limits = shared.given(v_min=v_min, v_max=v_max, branch_kva=branch_kva, max_loading=max_loading, no_export=no_export)
    names, study = None if buses is None else shared.split_names(buses), None
    inverter = shared.given(
        volt_var=volt_var or None, volt_watt=volt_watt or None, inverter_kva_per_kw=inverter_kva_per_kw
    )
    if is_study := names_a_study(feeder):
        profile_keys.refuse_for(feeder)
        of_a_feeder = {"--kind": kind != "generator", "--load": load != 1, "--power-factor": power_factor != 1}
        of_a_feeder |= {f"--{key.replace('_', '-')}": True for key in inverter}
        study = _own_study(feeder, feeder_options, limits, of_a_feeder)
    loaded = study.feeder if study else read_feeder(feeder, feeder_options)
    if profile_keys.flags:
        from dgjax.cli.hosting_in_time import study_of_flags
        from dgjax.hosting.hosted_unit import hosted_unit, with_inverter

        hosted = with_inverter(hosted_unit(loaded, kind, power_factor, names), volt_var, volt_watt, inverter_kva_per_kw)
        study = study_of_flags(loaded, limits, load, hosted, profile_keys)
    tell_reading(study.feeder if study else loaded)
    note_idle({"--unit": unit is not None and not is_study}, "it is for a study")
    note_idle({"--resume": resume and not study}, "it is for a run over a profile")
    folder = out or store.default_folder(f"{study.name if study else loaded.name}-hosting", bool(resume and study))
    store.require_writable(folder)

    from dgjax.hosting.capacity import hosting_capacity

    with shown_progress() as progress:
        if study:
            from dgjax.hosting.over_profile import hosting_over_profile

            found = hosting_over_profile(
                study,
                unit if is_study else None,
                buses=names,
                max_kw=max_kw,
                device=device,
                progress=progress,
                out=folder,
                resume=resume,
            )
        else:
            found = hosting_capacity(
                loaded,
                limits=limits,
                load=load,
                power_factor=power_factor,
                device=device,
                kind=kind,
                buses=names,
                progress=progress,
                out=folder,
                **shared.given(max_kw=max_kw),
                **inverter,
            )
    _tell(found, folder, as_json)
    if found.interrupted:
        raise typer.Exit(INTERRUPTED)


def _tell(found: "Hosting", folder: Path, as_json: bool) -> None:
    from dataclasses import asdict

    from dgjax.cli.console import note, print_json, show, warn
    from dgjax.hosting.hosting_output import HOSTING_FILES, hosting_table

    for text in found.notes:
        note(f"Note: {text}")
    for text in found.warnings:
        warn(text)
    if as_json:
        print_json(asdict(found))
    else:
        show([hosting_table(found)])
    note(f"Written to {folder}: {', '.join(HOSTING_FILES)}")


def _own_study(source: str, options: "ReadOptions", limits: dict[str, Any], of_a_feeder: dict[str, bool]) -> "Study":
    """Flags that were left at their defaults leave the study's limits alone."""
    from dgjax.cli.study_options import open_study
    from dgjax.errors import InputError

    for flag in (flag for flag, is_given in of_a_feeder.items() if is_given):
        raise InputError(f"is a study, which has its own units and loads. {flag} is for a feeder.", file=source)
    defaults = {"max_loading": 1.0, "no_export": False}
    changed = {key: value for key, value in limits.items() if value != defaults.get(key)}
    return open_study(source, options, None, shared.given(limits=changed or None), {})
