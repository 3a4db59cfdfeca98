"""Drawing a `Chart` with matplotlib, leaving its settings and pyplot's figures alone."""

import io
import textwrap
import warnings
from functools import cache
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator
from PIL import Image

from .card import number, printable
from .chart import INK, VERMILION, Chart, Layer

_SIZE = (4.8, 3.0)
_MAX_ROW_LABELS = 40
_LABEL_CHARACTERS = 30


@cache
def _font_for(character: str) -> str | None:
    """An installed family that has a character which matplotlib's own font lacks."""
    if FT2Font(font_manager.findfont("DejaVu Sans")).get_char_index(ord(character)):
        return None
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda f: ("Sans" not in f.name, f.name))
    for font in fonts:
        if font.weight == 400 and font.style == "normal" and "Last Resort" not in font.name:
            try:
                if FT2Font(font.fname).get_char_index(ord(character)):
                    return str(font.name)
            except (OSError, RuntimeError):
                continue
    return None


def _as_typed(text: Text, size: float) -> None:
    """No mathematics and no TeX: a `$` in a column's name is a dollar."""
    extra = {_font_for(c) for c in text.get_text() if not c.isascii()}
    family = ["DejaVu Sans", *sorted(name for name in extra if name)]
    text.set(parse_math=False, usetex=False, fontsize=size, fontfamily=family, color=INK)


def _short(text: str, most: int) -> str:
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"


def _draw_layer(ax: Axes, layer: Layer) -> None:
    x, y, low, high = (
        np.asarray(v, dtype=float) for v in (layer.x, layer.y, layer.low, layer.high)
    )
    style: dict[str, Any] = {"color": layer.colour, "label": layer.label}
    match layer.mark:
        case "line" | "dashed":
            ax.plot(x, y, linestyle="-" if layer.mark == "line" else "--", linewidth=1.6, **style)
        case "cloud":
            ax.plot(x, y, "o", markersize=2.2, markeredgewidth=0, alpha=0.4, **style)
        case "dots":
            ax.plot(x, y, "o", markersize=4.5, **style)
        case "stairs":
            ax.stairs(y, x, fill=True, alpha=0.75, **style)
        case "band":
            ax.fill_between(x, low, high, alpha=0.3, linewidth=0, **style)
        case "across":
            ax.hlines(y, low, high, color=layer.colour, linewidth=2)
            ax.plot(x, y, "o", markersize=6, **style)
        case "arrow":
            ax.plot(x, y, linewidth=2, **style)
            ax.plot(x[1], y[1], ">" if x[1] >= x[0] else "<", markersize=7, color=layer.colour)
        case "upright":
            ax.vlines(x, low, high, linewidth=1.2, **style)
            ax.plot(x, y, "o", markersize=2, color=layer.colour)
        case "vertical" | "marker":
            ax.axvline(
                float(x),
                linestyle="--" if layer.mark == "vertical" else "-",
                linewidth=1.2,
                **style,
            )
        case "horizontal":
            ax.axhline(float(y), linestyle="--", linewidth=1.2, **style)
        case "rug":
            floor = ax.get_xaxis_transform()
            ax.plot(
                x, np.full(len(x), 0.02), "|", markersize=7, alpha=0.35, transform=floor, **style
            )
        case "contours":
            _draw_contours(ax, x, y, np.asarray(layer.z), float(low[0]), layer.colour)
        case "names":
            ax.plot(x, y, "D", markersize=4, clip_on=False, **style)
            for name, point in zip(layer.names, zip(x, y, strict=True), strict=True):
                _as_typed(
                    ax.annotate(
                        _short(name, _LABEL_CHARACTERS), point, (5, 4), textcoords="offset points"
                    ),
                    8,
                )


def _draw_contours(
    ax: Axes, x: np.ndarray, y: np.ndarray, z: np.ndarray, null: float, colour: str
) -> None:
    levels = np.asarray(MaxNLocator(7).tick_values(z.min(), z.max()))
    # Contours near the estimate hug the axes, where their labels would be cut off.
    levels = levels[
        (np.abs(levels - null) > 0.03 * np.ptp(z)) & (np.abs(levels - z[0, 0]) > 0.15 * np.ptp(z))
    ]
    for values, shade, width in ((levels, colour, 1.0), ([null], VERMILION, 2.0)):
        lines = ax.contour(x, y, z, values, colors=shade, linewidths=width, linestyles="solid")
        ax.clabel(lines, fmt=number, fontsize=8)


def _tick(value: float, position: object) -> str:
    return number(float(f"{value:.12g}"), 8).replace("-", "−") if abs(value) > 1e-15 else "0"


def _draw_on(ax: Axes, chart: Chart) -> None:
    if chart.log_x:
        ax.set_xscale("log")
        ax.xaxis.set_minor_locator(NullLocator())
    else:
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(_tick))
    ax.yaxis.set_major_formatter(FuncFormatter(_tick))
    for layer in chart.layers:
        _draw_layer(ax, layer)
    ax.set_facecolor("white")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(INK)
    ax.tick_params(labelsize=8, colors=INK)
    if chart.y_limits:
        ax.set_ylim(*chart.y_limits)
    if chart.rows:
        shown = range(0, len(chart.rows), -(-len(chart.rows) // _MAX_ROW_LABELS))
        ax.yaxis.set_major_locator(FixedLocator(shown))
        ax.set_yticklabels([_short(chart.rows[k], _LABEL_CHARACTERS) for k in shown])
        for tick in ax.yaxis.get_major_ticks():
            _as_typed(tick.label1, 8)
            _as_typed(tick.label2, 8)
        ax.set_ylim(len(chart.rows) - 0.4, -0.6)
        ax.tick_params(axis="y", length=0)
    _as_typed(ax.set_title(_short(chart.title, 44), y=1.0, pad=8), 10)
    _as_typed(ax.set_xlabel(textwrap.fill(_short(chart.x_label, 90), 46)), 9)
    _as_typed(ax.set_ylabel(_short(chart.y_label, 32)), 9)


def _legend(ax: Axes, **place: Any) -> None:
    handles, labels = ax.get_legend_handles_labels()
    if len(labels) > 1:
        legend = ax.legend(
            handles,
            labels,
            fontsize=8,
            handlelength=1.5,
            columnspacing=1.0,
            labelcolor=INK,
            facecolor="white",
            edgecolor="none",
            **place,
        )
        for handle in legend.legend_handles:
            if isinstance(handle, Line2D):
                handle.set_alpha(1)


def _figure(chart: Chart, dpi: int) -> Axes:
    """A new figure that pyplot does not know of, with its legend below, clear of the data."""
    height = 1.2 + 0.26 * min(len(chart.rows), _MAX_ROW_LABELS) if chart.rows else _SIZE[1]
    figure = Figure((_SIZE[0], height), dpi=dpi, facecolor="white")
    figure.set_layout_engine("none")
    canvas = FigureCanvasAgg(figure)
    ax = figure.add_axes((0.15, 0.2, 0.8, 0.7))
    _draw_on(ax, chart)
    entries = len(ax.get_legend_handles_labels()[1])
    _legend(
        ax,
        loc="lower center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=figure.transFigure,
        ncols=2 if entries == 4 else 3,
        borderaxespad=0.1,
    )
    # Margins are worked out here because a layout engine would double the time of a redraw.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        widest = (
            max(
                label.get_window_extent(canvas.get_renderer()).width
                for label in ax.get_yticklabels()
            )
            / dpi
        )
    left = widest + (0.4 if chart.y_label else 0.15)
    bottom = (
        0.5
        + 0.15 * ax.get_xlabel().count("\n")
        + (0 if entries < 2 else 0.22 if entries < 4 else 0.38)
    )
    ax.set_position(
        (
            left / _SIZE[0],
            bottom / height,
            1 - (left + 0.25) / _SIZE[0],
            1 - (bottom + 0.32) / height,
        )
    )
    # Centred on the figure, so that long row labels cannot push them off it.
    if chart.rows:
        middle = (_SIZE[0] / 2 - left) / (_SIZE[0] - left - 0.25)
        ax.title.set_x(middle if len(chart.title) > 11 * (_SIZE[0] - left) else 0.5)
        ax.xaxis.label.set_x(middle if len(chart.x_label) > 12 * (_SIZE[0] - left) else 0.5)
    return ax


def _png(figure: Figure) -> bytes:
    canvas = (
        figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
    )
    with warnings.catch_warnings():
        # With no font for a character a box is drawn; the table beside the picture has the name.
        warnings.filterwarnings("ignore", "Glyph")
        canvas.draw()
    pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    palette = pixels.quantize(128, Image.Quantize.FASTOCTREE)
    # The palette averages near-whites into a grey, which would show against the page.
    colours = np.array(palette.getpalette()).reshape(-1, 3)
    colours[(colours > 247).all(axis=1)] = 255
    palette.putpalette(colours.ravel().tolist())
    buffer = io.BytesIO()
    palette.save(buffer, "png", compress_level=3)
    return buffer.getvalue()


def png(chart: Chart) -> bytes:
    return _png(_figure(chart, 110).figure)  # type: ignore[arg-type]


class _Picture:
    """Makes axes show their figure as a notebook cell's last value."""

    def __init__(self, figure: Any) -> None:
        self._figure = figure

    def __call__(self, **options: object) -> tuple[dict[str, bytes], dict[str, Any]]:
        return {"image/png": _png(self._figure)}, {
            "image/png": {"width": round(110 * self._figure.get_figwidth())}
        }


def draw(chart: Chart, ax: Axes | None) -> Axes:
    if ax is None:
        ax = _figure(chart, 150)
        ax._repr_mimebundle_ = _Picture(ax.figure)  # type: ignore[attr-defined]
    else:
        _draw_on(ax, chart)
        _legend(ax, loc="best")
    return ax
