"""Puts the report together."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from pvsplit_shared.model import Model
from pvsplit_trainer.checks.screen import Screening
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.report import charts, plot
from pvsplit_trainer.report.report_data import ReportData, report_data
from pvsplit_trainer.report.sky import sky_of
from pvsplit_trainer.report.verdict import facing, figure


def render(model: Model, data: Measurements, screening: Screening) -> str:
    """The page, given all the data as it was read."""
    return page_of(report_data(model, data, screening))


def page_of(study: ReportData) -> str:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(figure=figure, facing=facing, percent=_percent)
    templates.globals.update(PLOT_SIZE=plot.SIZE, WHOLE_MONTH=charts.WHOLE_MONTH)
    return templates.get_template("page.html").render(
        study=study,
        sky=sky_of(study.model),
        days=charts.typical_days(study),
        months_plot=charts.months_plot(study),
        capacity_plot=charts.capacity_plot(study),
        coverage_plot=charts.coverage_plot(study),
    )


def _percent(share: float | None) -> str:
    if share is None:
        return "–"
    return "<1%" if 1e-9 < share < 0.005 else f"{share:.0%}"
