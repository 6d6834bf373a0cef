"""A protection system under Poisson attacks, as a process with catastrophes.

While it works it stops every attack. It is renewed at a planned age, or on failing before that,
and an attack during either repair is a catastrophe. F(u) is the chance of failing before the age u,
A(u) the mean of min(life, u), and a1 and a2 the chances of no attack during a preventive and an
emergency repair.

Source: V. A. Kashtanov and O. B. Zaytseva, On minimax approaches to problems of safety.
"""

from derivations.families.protection.family import Protection

__all__ = ["Protection"]
