# Prints a synthetic supernova catalogue in the format of JLA's, with about its redshifts and errors.
#
#     awk -f examples/synthetic_catalogue.awk > catalogue.txt

# Park and Miller's generator, since each awk has its own rand().
function uniform(low, high) {
    state = state * 48271 % 2147483647
    return low + (high - low) * state / 2147483647
}

function normal(mean, sd,    radius) {
    radius = sqrt(-2 * log(uniform(0, 1)))
    return mean + sd * radius * cos(uniform(0, 6.283185307179586))
}

function distance_modulus(z,    steps, k, a, sum) {
    steps = 400
    for (k = 0.5; k < steps; k++) {
        a = 1 + z * k / steps
        sum += z / steps / sqrt(omega_m * a ^ 3 + (1 - omega_m) * a ^ (3 + 3 * w0))
    }
    return 25 + 5 * log((1 + z) * 299792.458 / 70 * sum) / log(10)
}

function survey(count, nearest, farthest,    z, x1, color, mass, dmb, dx1, dcolor, sd, mb) {
    while (count-- > 0) {
        z = uniform(nearest, farthest)
        x1 = normal(0, 1)
        color = normal(-0.02, 0.08)
        mass = normal(10, 1)
        dmb = uniform(0.09, 0.15)
        dx1 = uniform(0.05, 0.3) + 0.3 * z
        dcolor = uniform(0.02, 0.035) + 0.03 * z
        sd = sqrt(dmb ^ 2 + (alpha * dx1) ^ 2 + (beta * dcolor) ^ 2)
        mb = distance_modulus(z) + M_B - alpha * x1 + beta * color + delta_M * (mass > 10)
        printf "synthetic%03d %.6f %.6f %.6f %.6f %.6f %.6f %.6f %.6f 0 0 0\n", ++made, z,
            normal(mb, sd), dmb, x1, dx1, color, dcolor, mass
    }
}

BEGIN {
    state = 20190304
    omega_m = 0.3; w0 = -1; M_B = -19.05; alpha = 0.125; beta = 2.6; delta_M = -0.05
    print "# SYNTHETIC data, not observations. Made with omega_m = " omega_m " and w0 = " w0 "."
    print "#name zcmb mb dmb x1 dx1 color dcolor 3rdvar cov_m_s cov_m_c cov_s_c"
    survey(118, 0.01, 0.08)
    survey(374, 0.04, 0.4)
    survey(239, 0.13, 1.06)
    survey(9, 0.84, 1.3)
}
