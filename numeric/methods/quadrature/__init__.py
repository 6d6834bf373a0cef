"""Integrals. The way in is `integral_of` for a formula, and `integral` for any other function.

There are three rules, since none of them serves everywhere:

- `bounded` has a bound on its error, and is tried first. It needs a formula, which it evaluates
  off the real line.
- `scanning` needs only values, and looks for peaks at every scale. Its error is an estimate.
- `double_exponential` needs far fewer values than that, which counts where integrals nest, but
  gives up at a kink or a narrow peak. Its error is an estimate too.

`formulas` chooses among them. A caller that has made the choice itself can use `bounded_integral`,
or `gauss_panels` for a function that it knows to be smooth.
"""

from numeric.methods.quadrature.bounded import bounded_integral
from numeric.methods.quadrature.formulas import integral_of, roughly
from numeric.methods.quadrature.scanning import ESTIMATED, gauss_panels, integral

__all__ = ["ESTIMATED", "bounded_integral", "gauss_panels", "integral", "integral_of", "roughly"]
