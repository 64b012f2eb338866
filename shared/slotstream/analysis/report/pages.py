"""The templates, filters and style sheet that reports share with the monitor."""

from base64 import b64encode
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from importlib.resources import files

from jinja2 import BaseLoader, ChoiceLoader, Environment, PackageLoader, StrictUndefined
from jinja2.bccache import Bucket, BytecodeCache, FileSystemBytecodeCache
from markupsafe import Markup
from pydantic import BaseModel

from slotstream.analysis.charts import delay, load, series, strips, text, volume
from slotstream.analysis.report import glossary
from slotstream.network.regulations import Regulation
from slotstream.revision.settings import RunSettings, default_settings, list_settings, to_text

_PACKAGE = "slotstream.analysis.report"


@cache
def style_sheet() -> str:
    return (files(_PACKAGE) / "templates" / "style.css").read_text(encoding="utf-8")


class _CompiledTemplates(FileSystemBytecodeCache):
    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):  # they are compiled again next time
            super().dump_bytecode(bucket)


def _compiled_templates() -> BytecodeCache | None:
    """Compiling takes as long as rendering, so Jinja keeps them in a private temporary folder."""
    with suppress(OSError, RuntimeError):
        return _CompiledTemplates(pattern=f"slotstream-{version('slotstream')}-%s")
    return None


def environment(*loaders: BaseLoader) -> Environment:
    """Return an environment that escapes every value. `loaders` add their own templates."""
    pages = Environment(
        loader=ChoiceLoader([*loaders, PackageLoader(_PACKAGE)]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        bytecode_cache=_compiled_templates(),
    )
    pages.filters.update(
        number=text.number,
        signed=text.signed,
        percent=text.percent,
        minutes=text.minutes,
        duration=text.duration,
        clock=text.clock,
        date=text.date,
        moment=text.moment,
        explained=glossary.explained,
        words=words,
        rates=rates,
    )
    pages.globals.update(
        glossary.ABBREVIATIONS,
        TERMS=glossary.TERMS,
        MISSING=text.MISSING,
        delay_by_hour=delay.delay_by_hour,
        load_chart=load.load_chart,
        count_chart=volume.count_chart,
        over_time=series.over_time,
        share_bar=strips.share_bar,
        Timeline=strips.Timeline,
        setting_rows=setting_rows,
    )
    return pages


def words(code: str) -> str:
    """Show a code such as ATC_CAPACITY or slot_issued as words; other text is left as it is."""
    if not (code.isupper() or code.islower()) or not code.replace("_", "").isalpha():
        return code
    parts = [part if part == "ATC" else part.lower() for part in code.split("_")]
    shown = " ".join(parts)
    return shown[:1].upper() + shown[1:] if len(code) > 3 else code


def rates(regulation: Regulation) -> str:
    low, high = (pick(period.rate for period in regulation.periods) for pick in (min, max))
    return str(low) if low == high else f"{low}{text.MISSING}{high}"


def setting_rows(settings: BaseModel) -> Iterator[tuple[str, str, bool, str]]:
    """Yield each setting's name as `--set` takes it, value, whether it was changed, and meaning."""
    of_a_run = isinstance(settings, RunSettings)
    defaults = default_settings() if of_a_run else type(settings).model_construct()
    usual = {each.name: each.value for each in list_settings(defaults)}
    for name, _, value, meaning in list_settings(settings):
        yield name, to_text(value).replace(",", ", ") or "none", value != usual[name], meaning
    if isinstance(settings, RunSettings):
        for name, value in settings.retired.items():
            yield name, to_text(value), True, "A setting of the release that made this run"


def render_file(template: str, **values: object) -> str:
    """Render a page that carries its style sheet, and whose policy forbids loading anything."""
    style = style_sheet()
    style_hash = b64encode(sha256(style.encode()).digest()).decode()
    page = environment().get_template(template)
    return page.render(
        values, style=Markup(style), style_hash=style_hash, version=version("slotstream")
    )
