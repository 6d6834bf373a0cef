"""The calculus that the references of the families use."""

from verify.methods import Function
from verify.methods.limits import leading_power
from verify.methods.quadrature import integrate

__all__ = ["Function", "integrate", "leading_power"]
