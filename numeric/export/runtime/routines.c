/* The routines that exported C runs on. Each starts at a line "/// NAME", and is copied into a
   file only if that file uses NAME. They must come in the order of their use. */

/// rs_formula
typedef real rs_formula(const real *);

/// rs_nudged
/* The formula with its arguments moved a little, each by a different share. */
static real rs_nudged(rs_formula *formula, const real *v, const int *whole, int count, real by)
{
    real moved[count + 1];
    for (int k = 0; k < count; k++) {
        real share = (k + 1) * by;
        moved[k] = whole[k] ? v[k] : v[k] != 0 ? v[k] * (1 + share) : fabsl(share) * 1e-320L;
    }
    return formula(moved);
}

/// rs_evaluate
/* The formula at v. Where it divides by zero, its limit, if the values nearby agree on one:
   those that are closest, or else further ones, which cancel less, by extrapolation.
   `has_inf` says that the formula may give an infinity on purpose. */
static double rs_evaluate(rs_formula *formula, const real *v, const int *whole, int count,
                          int has_inf)
{
    real value = formula(v), means[3], gap = 0;
    if (isfinite(value) || (has_inf && isinf(value)))
        return (double)value;
    real near = rs_nudged(formula, v, whole, count, LDBL_EPSILON);
    real other = rs_nudged(formula, v, whole, count, -2 * LDBL_EPSILON);
    for (int k = 0; k < 3; k++) {
        real above = rs_nudged(formula, v, whole, count, (1 << k) * 2e-5L);
        real below = rs_nudged(formula, v, whole, count, (1 << k) * -2e-5L);
        means[k] = (above + below) / 2;
        gap = fmaxl(gap, fabsl(above - below));
    }
    real fine = (4 * means[0] - means[1]) / 3, coarse = (4 * means[1] - means[2]) / 3;
    int is_smooth = fabsl(fine - coarse) <= 1e-9L * fabsl(fine) && gap < fabsl(fine);
    if (fabsl(near - other) <= 1e-13L * fabsl(near) + 1e-330L && isfinite(near))
        if (!is_smooth || fabsl(near - fine) <= 1e-8L * fabsl(fine))
            return (double)near;
    return (double)(is_smooth ? fine : value);
}

/// rs_best
/* Of two forms of one formula, the one that magnifies rounding errors less. */
static real rs_best(real x, real x_growth, real y, real y_growth)
{
    if (!isfinite(x) || !isfinite(y))
        return isfinite(x) || isnan(y) ? x : y;
    return y_growth < x_growth || isnan(x_growth) ? y : x;
}

/// rs_tail
/* The series of exp (e), sin (s), cos (c) or log1p (l) from its term x^first on, for small x. */
static real rs_tail(char name, int first, real x)
{
    real term = 1, total = 0;
    if (!(fabsl(x) <= (name == 'l' ? 0.25L : 1)))
        return NAN;
    for (int k = 1; k < first + 34; k++) {
        term *= name == 'l' ? x : x / k;
        if (k >= first && name == 'e')
            total += term;
        else if (k >= first && name == 'l')
            total += (k % 2 ? term : -term) / k;
        else if (k >= first && k % 2 == (name == 's'))
            total += k / 2 % 2 ? -term : term;
    }
    return total;
}

/// rs_branch
/* The root v of exp(v) - 1 - v = u with the given sign: Lambert's W(-exp(-1 - u)) is -exp(v). */
static real rs_branch(real u, real side)
{
    real reach = u + sqrtl(2 * u), v = side > 0 ? log1pl(reach) : -reach;
    for (int k = 0; k < 10 && u != 0; k++)
        v -= ((fabsl(v) < 1 ? rs_tail('e', 2, v) : expm1l(v) - v) - u) / expm1l(v);
    return v;
}

/// rs_lambertw
/* The principal branch of Lambert's W, for x above -0.3. */
static real rs_lambertw(real x)
{
    real w = log1pl(x);
    for (int k = 0; k < 8 && x != 0; k++)
        w = w / (1 + w) * (1 + logl(x / w));
    return w;
}

/// rs_gamma_series
/* The lower incomplete gamma function over exp(shift), for x below a + 1. */
static real rs_gamma_series(real a, real x, real shift)
{
    real term = 1 / a, total = term, front = expl(a * logl(x) - x - shift);
    if (!(a > 0) || (a > 1e6L && front > 0))
        return NAN; /* the exponent has lost too many digits */
    for (int k = 1; front > 0 && term > total * LDBL_EPSILON; k++)
        total += term *= x / (a + k);
    return front * total;
}

/// rs_gamma_fraction
/* The upper incomplete gamma function over exp(shift), for x above 1 and a: Legendre's fraction. */
static real rs_gamma_fraction(real a, real x, real shift)
{
    real fraction = x, front = isinf(x) ? 0 : expl(a * logl(x) - x - shift);
    if (!(a <= 1e6L))
        return front == 0 ? 0 : NAN;
    for (int k = 10 + (int)(200 / sqrtl(x) + 12 * cbrtl(fmaxl(a, 0))); front > 0 && k > 0; k--)
        fraction = x + (2 * k - 1) - a + k * (a - k) / fraction;
    return front / fraction;
}

/// rs_lowergamma
static real rs_lowergamma(real a, real x)
{
    return x >= a + 1 && a > 0 ? tgammal(a) - rs_gamma_fraction(a, x, 0) : rs_gamma_series(a, x, 0);
}

/// rs_uppergamma
/* Gamma(a) has poles, so for a small a and x the integral from x to 1 is expanded instead. */
static real rs_uppergamma(real a, real x)
{
    real total = 0, weight = 1;
    if (a >= 1 && x < a + 1)
        return tgammal(a) - rs_gamma_series(a, x, 0);
    for (int k = 0; x < 1 && k < 24; weight /= -++k)
        total -= weight * (a + k == 0 ? logl(x) : expm1l((a + k) * logl(x)) / (a + k));
    return total + rs_gamma_fraction(a, x < 1 ? 1 : x, 0);
}

/// rs_lowershare
/* The incomplete gamma functions as shares of Gamma(a), which do not overflow. */
static real rs_lowershare(real a, real x)
{
    real shift = lgammal(a);
    return x >= a + 1 ? 1 - rs_gamma_fraction(a, x, shift) : rs_gamma_series(a, x, shift);
}

/// rs_uppershare
static real rs_uppershare(real a, real x)
{
    if (a < 1)
        return rs_uppergamma(a, x) / tgammal(a);
    return x >= a + 1 ? rs_gamma_fraction(a, x, lgammal(a)) : 1 - rs_lowershare(a, x);
}

/// rs_asymptotic
/* The upper incomplete gamma function over its leading term x^(a - 1) exp(-x), for large x. */
static real rs_asymptotic(real a, real x)
{
    real total = 1;
    for (int k = 13; k > 0; k--)
        total = 1 + total * (a - k) / x;
    return x > 500 + 32 * fabsl(a) ? total : NAN;
}

/// rs_chain
/* Each link is a source, a target and which of the weights is its rate. */
typedef struct {
    int size, count;
    const int (*links)[3];
} rs_chain;

/// rs_matrix
/* Room for some matrices, the first of which is the chain's. The caller frees it. */
static rs_number *rs_matrix(rs_chain chain, const rs_number *weights, int matrices)
{
    rs_number *q = calloc((size_t)matrices * chain.size * chain.size, sizeof *q);
    for (int k = 0; q && k < chain.count; k++)
        q[chain.links[k][0] * chain.size + chain.links[k][1]] = weights[chain.links[k][2]];
    return q;
}

/// rs_share
/* The sum of p over a list of states that ends in -1. */
static rs_number rs_share(const rs_number *p, const int *states)
{
    rs_number total = 0;
    while (*states >= 0)
        total += p[*states++];
    return total;
}

/// rs_moved
/* Weights moved along their slopes by a tiny imaginary step, which differentiates exactly. */
static void rs_moved(rs_number *weights, const real *slopes, int count)
{
    for (int k = 0; k < count; k++)
        ((real *)&weights[k])[1] = 1e-150L * slopes[k];
}

/// rs_change
/* The derivative of a share, from whichever of it and its complement is smaller. */
static real rs_change(const rs_number *p, int size, const int *states)
{
    rs_number sums[2] = {0, 0};
    for (int k = 0; k < size; k++) {
        int inside = k == *states;
        sums[inside] += p[k];
        states += inside;
    }
    return 1e150L * ((real)sums[0] < (real)sums[1] ? -((real *)sums)[1] : ((real *)sums)[3]);
}

/// rs_steady
/* Long-run shares by Grassmann, Taksar and Heyman's elimination, which never subtracts. */
static void rs_steady(rs_chain chain, const rs_number *weights, rs_number *p)
{
    int n = chain.size;
    rs_number *q = rs_matrix(chain, weights, 1);
    for (int k = n - 1; q && k > 0; k--) {
        rs_number outflow = 0;
        for (int j = 0; j < k; j++)
            outflow += q[k * n + j];
        for (int i = 0; i < k; i++) {
            rs_number share = q[i * n + k] /= outflow;
            for (int j = 0; j < k && share != 0; j++)
                q[i * n + j] += share * q[k * n + j];
        }
    }
    for (int k = 0; k < n; k++) {
        p[k] = q ? k == 0 : NAN;
        for (int i = 0; q && i < k; i++)
            p[k] += p[i] * q[i * n + k];
        for (int i = 0; k && i <= k; i++)
            p[i] /= 1 + p[k];
    }
    free(q);
}

/// rs_times
/* a = a b, for `rows` rows of a; `spare` has room for them. */
static void rs_times(rs_number *a, const rs_number *b, rs_number *spare, int rows, int n)
{
    for (int k = 0; k < rows * n; k++)
        spare[k] = 0;
    for (int i = 0; i < rows; i++)
        for (int k = 0; k < n; k++)
            for (int j = 0; j < n && a[i * n + k] != 0; j++)
                spare[i * n + j] += a[i * n + k] * b[k * n + j];
    for (int k = 0; k < rows * n; k++)
        a[k] = spare[k];
}

/// rs_square
/* The rows are made to add up to 1 again. Without that, each squaring would double the error. */
static void rs_square(rs_number *p, rs_number *spare, int n)
{
    rs_times(p, p, spare, n, n);
    for (int i = 0; i < n - 1; i++) {
        rs_number total = 0;
        for (int j = 0; j < n; j++)
            total += p[i * n + j];
        for (int j = 0; j < n; j++)
            p[i * n + j] /= total;
    }
}

/// rs_flowed
/* Probabilities at time t, or the time in each state until then. The links from the last state
   give the initial probabilities. A series with no negative terms is squared up to t. */
static void rs_flowed(rs_chain chain, const rs_number *weights, real t, int summed, rs_number *out)
{
    int n = chain.size, last = (n - 1) * n, squarings = 0, going = 1;
    rs_number *a = isfinite(t) && t >= 0 ? rs_matrix(chain, weights, 4) : NULL, scale = 0;
    for (int j = 0; j < n; j++)
        out[j] = a ? a[last + j] : NAN;
    if (!a)
        return;
    rs_number *p = a + n * n, *term = p + n * n, *spare = term + n * n;
    real pace = 0;
    for (int i = 0; i < n - 1; i++) {
        for (int j = 0; j < n; j++)
            a[i * n + i] -= j == i ? 0 : a[i * n + j];
        pace = fmaxl(pace, -(real)a[i * n + i]);
    }
    for (; pace * t > 0.25L && isfinite(pace); t /= 2)
        squarings++;
    for (int k = 0; k < n * n; k++) {
        p[k] = term[k] = k % (n + 1) == 0;
        a[k] = (a[k] + 2 * pace * p[k]) * t;
    }
    for (int order = 1; going; order++) {
        rs_times(term, a, spare, n, n);
        for (int k = going = 0; k < n * n; k++) {
            p[k] += term[k] /= order;
            going |= fabsl((real)term[k]) > fabsl((real)p[k]) * LDBL_EPSILON || order < 3;
        }
    }
    scale = p[n * n - 1];
    for (int k = 0; k < n * n; k++)
        p[k] /= scale;
    while (squarings--)
        rs_square(p, spare, n);
    rs_times(out, p, spare, 1, n);
    for (int j = 0; summed && j < n - 1; j++)
        out[j] = p[last + j];
    free(a);
}

/// rs_stepped
/* Probabilities after t steps, or the visits to each state until then. The links from the last
   state give the initial probabilities. */
static void rs_stepped(rs_chain chain, const rs_number *weights, real t, int summed, rs_number *out)
{
    int n = chain.size;
    rs_number *p = isfinite(t) && t >= 0 && t == floorl(t) ? rs_matrix(chain, weights, 2) : NULL;
    for (int j = 0; j < n; j++)
        out[j] = !p ? NAN : summed ? j == n - 1 : p[(n - 1) * n + j];
    if (!p)
        return;
    for (p[n * n - 1] = 1; t > 0; t = floorl(t / 2)) {
        if (fmodl(t, 2) == 1)
            rs_times(out, p, p + n * n, 1, n);
        rs_square(p, p + n * n, n);
    }
    out[n - 1] = 0;
    free(p);
}

/// rs_at
/* A formula with its first argument set to x. */
static real rs_at(rs_formula *formula, real *v, real x)
{
    v[0] = x;
    return formula(v);
}

/// rs_placed
/* The positive numbers laid over a range: the point for y, and its slope in log(y). */
static real rs_placed(real y, real low, real high, real *slope)
{
    if (isfinite(high - low)) {
        *slope = (high - low) * y / (1 + y) / (1 + y);
        return y < 1 ? low + (high - low) * y / (1 + y) : high - (high - low) / (1 + y);
    }
    *slope = isfinite(low) ? y : isfinite(high) ? 1 / y : y + 1 / y;
    return isfinite(low) ? low + y : isfinite(high) ? high - 1 / y : y - 1 / y;
}

/// rs_panel
/* Romberg's rule on 33 points of a logarithmic scale, halving the panel until it settles. */
static real rs_panel(rs_formula *f, real *v, const real *ends, real u, real width, real slack,
                     int *budget, real *error)
{
    real values[33], rules[6], before = 0, slope, last = 0, jitter = 0;
    for (int k = 0; k <= 32; k++) {
        real x = rs_placed(expl(u + width * k / 32), ends[0], ends[1], &slope);
        real height = rs_at(f, v, x);
        jitter += k ? fabsl((height - last) * x) * LDBL_EPSILON : 0; /* the nodes are rounded */
        values[k] = (last = height) * slope;
    }
    for (int level = 0; level < 6; level++) {
        rules[level] = (values[0] + values[32]) / 2;
        for (int k = 32 >> level; k < 32; k += 32 >> level)
            rules[level] += values[k];
        rules[level] *= width / (1 << level);
        before = rules[0];
        for (int k = level; k > 0; k--)
            rules[k - 1] = rules[k] + (rules[k] - rules[k - 1]) / ((4 << 2 * (level - k)) - 1);
    }
    real gap = fabsl(rules[0] - before);
    if (!(gap > slack + 1e-16L * fabsl(rules[0]) + 4 * jitter) || width < 1e-17L) {
        *error += gap + jitter;
        return rules[0];
    }
    if (--*budget < 0)
        return NAN;
    return rs_panel(f, v, ends, u, width / 2, slack, budget, error)
         + rs_panel(f, v, ends, u + width / 2, width / 2, slack, budget, error);
}

/// rs_area
/* Finds where between exp(from) and exp(to) the integral comes from, and integrates there. */
static real rs_area(rs_formula *f, real low, real high, real *v, int from, int to, real *error,
                    real *size)
{
    real sizes[to - from + 1], scale = 0, total = 0, ends[] = {low, high}, slope;
    int first = from, last = to, budget = 20000;
    for (int k = from; k <= to; k++) {
        real height = fabsl(rs_at(f, v, rs_placed(expl(k), low, high, &slope)));
        scale += sizes[k - from] = isfinite(height) ? height * slope : 0;
    }
    *size += scale;
    while (first < last && sizes[first - from] <= 1e-18L * scale)
        first++;
    while (first < last && sizes[last - from] <= 1e-18L * scale)
        last--;
    if (scale > 0 && (first == from || last == to))
        return NAN;
    for (int k = first - 2; scale > 0 && k < last + 2; k++)
        total += rs_panel(f, v, ends, k, 1, 1e-16L * scale, &budget, error);
    return total;
}

/// rs_landmarks
/* Fills `marks` with low, the zeros of the guides in order, and high. Gives their number, or 0 if
   there are over 256. Each guide is searched between the zeros of those before it. */
static int rs_landmarks(rs_formula **guides, real low, real high, real *v, real *marks)
{
    int count = 2;
    for (marks[0] = low, marks[1] = high; *guides; guides++)
        for (int i = 1; i < count; i++) {
            real from = marks[i - 1], to = marks[i], left = from, sign = 0, unused;
            for (int u = -680; u <= 680; u += u < -40 || u >= 40 ? 40 : 1) {
                real x = rs_placed(expl(u), from, to, &unused), right = x;
                real value = rs_at(*guides, v, x);
                for (int k = 0; value * sign < 0 && k < 130; k++) {
                    real middle = (left + right) / 2;
                    *(rs_at(*guides, v, middle) * sign > 0 ? &left : &right) = middle;
                }
                real room = fminl(right - marks[i - 1], to - right);
                if (value * sign < 0 && room > 4 * LDBL_EPSILON * fabsl(right)) {
                    if (count == 256)
                        return 0;
                    for (int k = count++; k > i; k--)
                        marks[k] = marks[k - 1];
                    marks[i++] = right;
                }
                if (value > 0 || value < 0)
                    left = x, sign = value > 0 ? 1 : -1;
            }
        }
    return count;
}

/// rs_integral
/* Splits the range at the zeros of the guides, so that each peak or step ends a piece. The slivers
   left out there count as error, and the result is NaN if the error passes 1e-11 of the size. */
static real rs_integral(rs_formula *f, rs_formula **guides, real low, real high, real *v)
{
    if (!(low < high))
        return low == high ? 0 : low > high ? -rs_integral(f, guides, high, low, v) : NAN;
    real marks[256], total = 0, error = 0, size = 0;
    int count = rs_landmarks(guides, low, high, v, marks);
    for (int i = 1; i < count; i++) {
        real x = marks[i], gap = i < count - 1 ? LDBL_EPSILON * fabsl(x) : 0;
        real area = rs_area(f, low, x - gap, v, -700, 700, &error, &size);
        total += area, size += fabsl(area), low = x + gap;
        if (gap > 0)
            error += 2 * gap * fmaxl(fabsl(rs_at(f, v, x)), fabsl(rs_at(f, v, low)));
    }
    return count && error <= 1e-11L * size + 1e-330L ? total : NAN;
}

/// rs_series
/* Adds terms until they stop counting, but not before the last zero of a guide. Past `direct` of
   them, Gregory's rule gives the rest, if the terms are smooth at its ends and at those zeros. */
static real rs_series(rs_formula *f, rs_formula **guides, real low, real high, real direct, real *v)
{
    const real gregory[] = {1.0L / 2, -1.0L / 12, 1.0L / 24, -19.0L / 720, 3.0L / 160};
    real total = 0, k = low, terms[5], marks[256], unused = 0;
    int count = rs_landmarks(guides, low, fmaxl(low, high), v, marks);
    if (!count || isnan(low + high))
        return NAN;
    real furthest = marks[count - 2];
    if (*guides)
        direct = high - low < 65536 ? 65536 : fminl(fmaxl(direct, 2 * (furthest - low)), 65536);
    for (int spent = 0; k <= high && k < low + direct; k++) {
        real term = rs_at(f, v, k);
        total += term;
        spent = fabsl(term) * (k - low + 1) < 1e-18L * fabsl(total) ? spent + 1 : 0;
        if (spent >= 8 && k > furthest)
            return total;
    }
    if (k > high)
        return total;
    /* Most series have died out by exp(30), and looking further is slow if they are nested. */
    real rest = isinf(high) && furthest < k ? rs_area(f, k, high, v, -50, 30, &unused, &unused)
                                            : NAN;
    total += rest > 0 || rest < 0 ? rest : rs_integral(f, guides, k, high, v);
    for (int i = 1; i < count - 1; i++) {
        real sixth = 0, weight = 1;
        for (int j = 0; j <= 6 && marks[i] > k; weight *= (j - 6.0L) / (j + 1), j++)
            sixth += weight * rs_at(f, v, fminl(marks[i] + j - 3, high));
        if (fabsl(sixth) > 1e-12L * fabsl(total))
            return NAN;
    }
    for (int side = 1; side >= (isfinite(high) ? -1 : 1); side -= 2) {
        for (int j = 0; j < 5; j++)
            terms[j] = rs_at(f, v, (side > 0 ? k : high) + side * j);
        if (fabsl(terms[0] - 4 * (terms[1] + terms[3]) + 6 * terms[2] + terms[4])
            > 1e-12L * fabsl(total))
            return NAN;
        for (int order = 0; order < 5; order++) {
            total += gregory[order] * terms[0];
            for (int j = 0; j < 4; j++)
                terms[j] = terms[j + 1] - terms[j];
        }
    }
    return isfinite(low) ? total : NAN;
}

/// rs_along
/* A formula at an optimum, or its limit if that is at an end of the range. */
static real rs_along(rs_formula *f, real x, real low, real high, real *v)
{
    real value = rs_at(f, v, x), slope;
    if (isfinite(value) || (x != low && x != high))
        return value;
    real near = rs_at(f, v, rs_placed(x == low ? 1e-100L : 1e100L, low, high, &slope));
    real nearer = rs_at(f, v, rs_placed(x == low ? 1e-200L : 1e200L, low, high, &slope));
    if (near == nearer || fabsl(near - nearer) <= 1e-13L * fabsl(near))
        return nearer;
    return fabsl(nearer) > 1e3L * fabsl(near) ? near * INFINITY
         : fabsl(nearer) < 1e-3L * fabsl(near) ? 0 : NAN;
}

/// rs_lowest
/* Where the cost is least. Scans the range, with a stop at each of the peaks (a list that ends in
   NaN), bisects wherever the slope turns upward, and compares the costs there and at the ends. */
static real rs_lowest(rs_formula *cost, rs_formula *slope, real low, real high, real scale,
                      const real *peaks, real *v)
{
    real best = NAN, least = NAN, left = low, passed = low, e = -300, unused;
    int falling = 1, seen = 0;
    scale = low == 0 && isinf(high) && scale > 0 && isfinite(scale) ? scale : 1;
    while (e <= 320) {
        real next = e > 300 ? high : rs_placed(scale * powl(10, e), low, high, &unused);
        real right = next;
        for (const real *peak = peaks; !isnan(*peak); peak++)
            right = passed < *peak && *peak < right ? *peak : right;
        int is_end = e > 300 && !(right < next);
        if (!(right < next))
            e += e < -20 || e >= 20 ? 20 : e < -4 || e >= 4 ? 0.5L : 0.0625L;
        real value = is_end ? seen : rs_at(slope, v, right), x = is_end || seen ? right : low;
        passed = right;
        if (!(value > 0 || value < 0))
            continue;
        for (int k = 0; falling && value > 0 && seen && !is_end && k < 200; k++) {
            real middle = left > 0 && x > 2 * left ? sqrtl(left * x) : (left + x) / 2;
            if (middle == left || middle == x)
                break;
            *(rs_at(slope, v, middle) < 0 ? &left : &x) = middle;
        }
        if (falling && value > 0) {
            real here = rs_along(cost, x, low, high, v);
            if (isnan(best) || isnan(least) || here < least)
                best = x, least = here;
        }
        falling = value < 0, seen = 1, left = right;
    }
    return best;
}
