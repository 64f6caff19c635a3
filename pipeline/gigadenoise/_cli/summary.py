"""A report, in a few lines for people."""

from typing import TYPE_CHECKING

from gigadenoise._cli.printing import print_rows, say, shape_text

if TYPE_CHECKING:
    from gigadenoise._jobs.report import Report


def print_report(report: "Report") -> None:
    for one in report.images:
        print_report(one)
        say("")
    if report.images:
        say(f"{len(report.images)} images in {report.seconds:.1f} s")
        return
    print_rows(
        [
            ("Result", report.target),
            ("Image", shape_text(report.dims, report.shape, report.dtype)),
            ("Filter", report.method and f"{report.method}, {report.preset}"),
            ("Noise", report.noise),
            ("PSNR", _psnr(report)),
            ("Tiles", _tiles(report)),
            ("Time", report.seconds and f"{report.seconds:.1f} s{_speed(report)}"),
            *(("Dropped", item) for item in report.dropped),
        ]
    )


def _psnr(report: "Report") -> str | None:
    if report.psnr is None:
        return None
    before = "" if report.input_psnr is None else f"{report.input_psnr:.2f} dB before, "
    return f"{before}{report.psnr:.2f} dB after (data range {report.data_range:g})"


def _tiles(report: "Report") -> str:
    if report.tiles_reused == report.tiles:
        return f"{report.tiles}, all finished by an earlier run"
    reused = f", {report.tiles_reused} of them from an earlier run" if report.tiles_reused else ""
    return f"{report.tiles}{reused}"


def _speed(report: "Report") -> str:
    speed = report.megapixels_per_second
    return f", {speed:,.1f} megapixels a second" if speed and speed >= 1 else ""
