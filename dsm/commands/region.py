"""Find well-spread operating points on the boundary of a problem's rate region."""

import argparse
import math
from pathlib import Path

import numpy as np

from dsm.commands.progress import show_progress
from dsm.errors import InputError
from dsm.files import check_result_path, read_problem, write_result
from dsm.power_limits import static_psd
from dsm.problem import Problem
from dsm.region import METHODS, RegionRequest, find_region
from dsm.region.figure import Layer, region_html
from dsm.region.indicators import hypervolume, polytope_diversity, rates_alone_bps, spacing
from dsm.region.request import weighted_algorithms
from dsm.units import BPS_PER_MBPS, Floats


def add_arguments(parser: argparse.ArgumentParser) -> None:
    defaults = RegionRequest()
    parser.add_argument("problem", type=Path, metavar="PROBLEM", help="a problem file (.npz)")
    parser.add_argument("--out", type=Path, required=True, metavar="RESULT", help="the result file to write (.npz)")
    parser.add_argument("--method", choices=METHODS, help="default: frontier, or diversesb if the options need it")
    parser.add_argument("--points", type=int, default=defaults.points, metavar="Z", help="default: %(default)s")
    parser.add_argument("--runs", type=int, metavar="B", help="most solver runs (default: 10 a point, at least 144)")
    parser.add_argument("--algorithm", choices=weighted_algorithms(), help="default: the best for the size")
    parser.add_argument("--seed", type=int, default=defaults.seed, help="default: %(default)s")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="stop then, with the points found so far")
    parser.add_argument("--trade-power", action="store_true", help="make the least total power one more objective")
    parser.add_argument("--html", type=Path, metavar="FILE", help="also draw the region, as a self-contained page")


def run(arguments: argparse.Namespace) -> None:
    problem = read_problem(arguments.problem)
    _check_destinations(arguments)
    request = RegionRequest(
        arguments.points,
        arguments.runs,
        arguments.algorithm,
        arguments.seed,
        arguments.trade_power,
        arguments.time_limit,
    )
    method = arguments.method or ("diversesb" if request.needs_weights else "frontier")
    label = METHODS[method].label
    with show_progress(label) as progress:
        region = find_region(problem, method, request, progress)
    power_mw = region.psd_mw_hz.sum(axis=2) * problem.tone_spacing_hz
    write_result(arguments.out, region.psd_mw_hz, region.rate_bps, power=power_mw)
    total_mw = power_mw.sum(axis=1)
    points_mbps = problem.lowest_by_group(region.rate_bps) / BPS_PER_MBPS
    if arguments.html:
        _write_page(arguments.html, f"Rate region of {arguments.problem.name}", problem, label, points_mbps, total_mw)
    print(f"{label}: {len(points_mbps)} points from {region.solver_runs} solver runs; lowest rate by group, Mbit/s")
    _print_points(points_mbps, total_mw if request.trade_power else None)
    _print_indicators(problem, points_mbps)


def _check_destinations(arguments: argparse.Namespace) -> None:
    check_result_path(arguments.out, arguments.problem)
    if arguments.html:
        check_result_path(arguments.html, arguments.problem)
        if arguments.html.resolve() == arguments.out.resolve():
            raise InputError("--out and --html must name different files.")


def _write_page(path: Path, title: str, problem: Problem, label: str, points_mbps: Floats, total_mw: Floats) -> None:
    static_mbps = problem.lowest_by_group(problem.line_rates_bps(static_psd(problem))) / BPS_PER_MBPS
    indices = range(len(points_mbps))
    layers = [
        Layer(label, points_mbps, ids=indices, hover=[f"Point {index}, {total_mw[index]:.3g} mW" for index in indices]),
        Layer("Static spectra", static_mbps[None], reference=True),
    ]
    page = region_html(layers, [f"Group {group}" for group in range(problem.group_count)], title)
    try:
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


def _print_points(points_mbps: Floats, total_mw: Floats | None) -> None:
    headings, rows = [f"group {group}" for group in range(points_mbps.shape[1])], points_mbps
    if total_mw is not None:
        headings, rows = [*headings, "total mW"], np.column_stack([rows, total_mw])
    print("point" + "".join(f"{heading:>11}" for heading in headings))
    for index, row in enumerate(rows):
        print(f"{index:5}" + "".join(f"{value:11.3f}" for value in row))


def _print_indicators(problem: Problem, points_mbps: Floats) -> None:
    indicators = {
        "hypervolume": hypervolume(points_mbps),
        "polytope diversity": polytope_diversity(points_mbps, rates_alone_bps(problem) / BPS_PER_MBPS),
        "spacing": spacing(points_mbps),
    }
    print(", ".join(f"{name} {'n/a' if math.isnan(value) else f'{value:.5g}'}" for name, value in indicators.items()))
