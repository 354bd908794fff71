"""Spectrum allocation: which user holds which channel, and at what range."""

from collections.abc import Mapping
from typing import Any

from bandshare.core.family import Family
from bandshare.spectrum.auto import Auto
from bandshare.spectrum.discs import DiscProblem
from bandshare.spectrum.generate import SpectrumGenerator
from bandshare.spectrum.geographic import GeographicProblem
from bandshare.spectrum.problem import SpectrumProblem
from bandshare.spectrum.table import TableProblem

__all__ = ["Auto", "DiscProblem", "GeographicProblem", "TableProblem"]

_FORMS: tuple[type[SpectrumProblem], ...] = (DiscProblem, TableProblem, GeographicProblem)


def _form_of(fields: Mapping[str, Any]) -> type[SpectrumProblem]:
    """The form that knows the most of these keys, so that one misspelling is named as such."""
    return max(_FORMS, key=lambda form: len(fields.keys() & form.model_fields.keys()))


FAMILY = Family(
    name="spectrum",
    paper='Lam, Li and Yu, "Power-Controlled Cognitive Radio Spectrum Allocation with '
    'Chemical Reaction Optimization"',
    forms=_FORMS,
    form_of=_form_of,
    generator=SpectrumGenerator,
    solvers=(Auto,),
)
