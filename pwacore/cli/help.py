"""The layout of `--help`. It is plain text, since rich would double the time that it takes."""

from typing import Any

from typer.core import TyperCommand, TyperGroup


def examples(*lines: str) -> str:
    # A paragraph that starts with \b is not wrapped again.
    return "\n".join(["\b", "Examples:", *(f"  {line}" for line in lines)])


class Group(TyperGroup):
    def get_help_option(self, ctx: Any) -> Any:
        option = super().get_help_option(ctx)
        if option is not None:
            option.default = False  # to check a default of None, typer would load pydantic
        return option


class Command(TyperCommand):
    """Lists each option under the heading that is its `rich_help_panel`."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if (record := parameter.get_help_record(ctx)) is not None:
                heading = getattr(parameter, "rich_help_panel", None) or "Options"
                if parameter.param_type_name == "argument":
                    heading, record = "Input", ("FILE", record[1])
                sections.setdefault(heading, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)
