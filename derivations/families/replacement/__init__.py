"""Preventive replacement: by age, in blocks, and periodically with minimal repair in between.

A planned replacement costs cp and a failure cf. With a discount rate d, a cost rate is the steady
payment that has the same present value. Every policy's cost rate has the form

    C(T) = (cp + k N(T)) / A(T) - d cp,

where A is the mean discounted length of a cycle, N is its mean discounted number of failures, and
k is what a failure adds. With r = N'/A', the slope of C has the sign of g = k (r A - N) - cp, and
g' = k r' A. A failure at the very moment of a planned replacement is forestalled by it.
"""
