"""The stages of `druse explain`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from druse.driver.options import USES_PROFILE, Product
from druse.errors import UserError

if TYPE_CHECKING:
    from druse.driver.build import Build
    from druse.explain.report import Report
    from druse.explain.sites import Measured, Survey


def observe(build: Build) -> None:
    """Takes what a report needs of the program before any pass has changed it."""
    from druse.analysis.own_code import OwnCode
    from druse.explain.history import History
    from druse.explain.methods import Methods

    options, own = build.options, OwnCode(build.libraries)
    if options.fail_on:
        build.methods = Methods(build.module, own, options.methods)
    if options.product is Product.HTML_REPORT:
        build.history = History(own)
        build.history.watch(build.module)
        if options.c_sources and not options.is_c:
            build.history.watch(build.c_module)
        build.runner.observer = build.history.after_pass


def write(build: Build) -> None:
    from druse.explain.mallocs import malloc_sites
    from druse.explain.report import Report
    from druse.explain.sites import Survey

    options = build.options
    mallocs = malloc_sites(build.c_module, build.promoted) if options.c_sources else []
    if options.is_c:
        _render(build, Report(mallocs))
        return
    survey = Survey(build.plan, options.all_sites, build.libraries)
    sites, totals = _measure(build, survey) if options.reads_profile else (survey.sites(), None)
    uses = dict(build.plan.barriers.uses) if build.plan.barriers else None
    _render(build, Report([*sites, *mallocs], totals, uses))
    if options.fail_on:
        _enforce(build, survey)


def _measure(build: Build, survey: Survey) -> Measured:
    from druse.driver.profiles import check_fit
    from druse.profile import records
    from druse.profile.annotate import annotate

    options, profile = build.options, build.profile
    steered = options.mode in USES_PROFILE
    if not steered:  # only now, or the counts would change the plan
        check_fit(profile, options.profile, build.probes, options.source, build.console.warn)
        annotate(build.probes, profile)
    counted = {
        probe.op: records.SiteCounts(*record.numbers)
        for probe in build.probes
        if probe.point.kind == records.SITE
        if (record := profile.records.get(records.identity(probe.point)))
    }
    return survey.measured(counted, steered)


def _render(build: Build, report: Report) -> None:
    from druse.analysis.own_code import OwnCode
    from druse.explain.page import render_page
    from druse.explain.report import render_json, render_text

    options = build.options
    if options.product is Product.HTML_REPORT:
        mode = "" if options.is_c else options.mode
        own, functions = OwnCode(build.libraries), build.history.finish()
        build.write_text(render_page(report, str(options.source), mode, own, functions))
    else:
        render = render_json if options.product is Product.JSON_REPORT else render_text
        build.write_text(render(report))


def _enforce(build: Build, survey: Survey) -> None:
    from druse.explain.excerpts import Sources
    from druse.explain.gate import collected_sites
    from druse.explain.report import site_lines

    if sites := collected_sites(survey, build.methods):
        sources = Sources()
        count = "1 site" if len(sites) == 1 else f"{len(sites)} sites"
        where = ", ".join(map(repr, build.options.methods)) or "your files"
        lines = [line for site in sites for line in site_lines(site, sources)]
        head = f"Error: {count} may send objects to the collector from {where}:"
        raise UserError("\n".join([head, *lines]))
