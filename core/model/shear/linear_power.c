/* The transfer function, with its baryon wiggles, of Eisenstein and Hu (1998), whose equation
 * numbers appear below. Where the paper is loose, the Core Cosmology Library is followed: R_d is
 * taken at 1 + z_d, and y is z_eq / (1 + z_d). */
#include "core/model/shear/linear_power.h"

#include "core/math/kernel.h"
#include "core/math/linalg.h"

static const double cmb_temperature = 2.7255, sigma8_radius = 8; /* K; Mpc / h */

void dlf_wavenumbers_init(dlf_wavenumbers *grid)
{
    for (size_t i = 0; i < DLF_WAVENUMBERS; i++) {
        const double log_k = DLF_FIRST_LOG_K + DLF_LOG_K_STEP * (double)i, k = exp(log_k);
        const double x = k * sigma8_radius;
        const double window = x < 0.01 ? 1 - x * x / 10 : 3 * (sin(x) - x * cos(x)) / (x * x * x);

        grid->k[i] = k;
        grid->log_k[i] = log_k;
        grid->k_108[i] = pow(k, 1.08);
        grid->k_140[i] = pow(k, 1.4);
        grid->top_hat[i] = DLF_LOG_K_STEP * window * window;
    }
}

/* The first four turn k in h / Mpc into q, q^1.08, k s and (k / k_Silk)^1.4. */
typedef struct {
    double to_q, to_q_108, horizon, to_silk;
    double baryons, alpha_c, beta_c, alpha_b, beta_b, beta_node;
} fitting_scales;

static fitting_scales find_scales(const dlf_cosmology *c)
{
    const double m = c->omega_m * c->h * c->h, b = c->omega_b_h2, share = b / m;
    const double theta_2 = pow(cmb_temperature / 2.7, 2);
    const double z_eq = 2.5e4 * m / (theta_2 * theta_2), k_eq = 7.46e-2 * m / theta_2; /* 2, 3 */
    const double z_d =
        1291 * pow(m, 0.251) / (1 + 0.659 * pow(m, 0.828)) * /* 4 */
        (1 + 0.313 * pow(m, -0.419) * (1 + 0.607 * pow(m, 0.674)) * pow(b, 0.238 * pow(m, 0.223)));
    const double loading = 31.5e3 * b / (theta_2 * theta_2); /* 5 */
    const double r_eq = loading / z_eq, r_d = loading / (1 + z_d);
    const double s = 2 / (3 * k_eq) * sqrt(6 / r_eq) * /* 6 */
                     log((sqrt(1 + r_d) + sqrt(r_d + r_eq)) / (1 + sqrt(r_eq)));
    const double k_silk = 1.6 * pow(b, 0.52) * pow(m, 0.73) * (1 + pow(10.4 * m, -0.95)); /* 7 */
    const double a1 = pow(46.9 * m, 0.670) * (1 + pow(32.1 * m, -0.532));                 /* 11 */
    const double a2 = pow(12.0 * m, 0.424) * (1 + pow(45.0 * m, -0.582));
    const double b1 = 0.944 / (1 + pow(458 * m, -0.708)), b2 = pow(0.395 * m, -0.0266); /* 12 */
    const double y = z_eq / (1 + z_d), root = sqrt(1 + y);
    const double g = y * (-6 * root + (2 + 3 * y) * log((root + 1) / (root - 1))); /* 15 */
    const double to_q = c->h / (13.41 * k_eq);                                     /* 10 */

    return (fitting_scales){
        .to_q = to_q,
        .to_q_108 = pow(to_q, 1.08),
        .horizon = c->h * s,
        .to_silk = pow(c->h / k_silk, 1.4),
        .baryons = share,
        .alpha_c = pow(a1, -share) * pow(a2, -share * share * share),
        .beta_c = 1 / (1 + b1 * (pow(1 - share, b2) - 1)),
        .alpha_b = 2.07 * k_eq * s * pow(1 + r_d, -0.75) * g,                 /* 14 */
        .beta_b = 0.5 + share + (3 - 2 * share) * sqrt(pow(17.2 * m, 2) + 1), /* 24 */
        .beta_node = 8.41 * pow(m, 0.435),                                    /* 23 */
    };
}

/* k^(3 + n_s) T(k)^2. The two cuts keep exp and sin on their vector paths; both fall where the
 * baryon term is under 1e-8 of the whole. */
DLF_KERNEL static void shape(const dlf_wavenumbers *grid, fitting_scales f, double n_s,
                             double *restrict power)
{
    const double most_damping = 50, most_phase = 1e4;

    for (size_t i = 0; i < DLF_WAVENUMBERS; i++) {
        const double q = f.to_q * grid->k[i], ks = f.horizon * grid->k[i], ks_3 = ks * ks * ks;
        const double falloff = 386 / (1 + 69.9 * f.to_q_108 * grid->k_108[i]); /* 20 */
        const double plain = (14.2 + falloff) * q * q,
                     suppressed = (14.2 / f.alpha_c + falloff) * q * q;
        const double log_c = log(M_E + 1.8 * f.beta_c * q), log_b = log(M_E + 1.8 * q); /* 19 */
        const double blend = 1 / (1 + ks_3 * ks / (5.4 * 5.4 * 5.4 * 5.4));             /* 18 */
        const double cold = log_c * (blend / (log_c + plain) + (1 - blend) / (log_c + suppressed));

        const double node_3 = f.beta_node * f.beta_node * f.beta_node;
        const double phase = ks * exp(-log(1 + node_3 / ks_3) / 3); /* 22 */
        const double damping = f.to_silk * grid->k_140[i];
        const double envelope = log_b / ((log_b + plain) * (1 + ks * ks / (5.2 * 5.2))) + /* 21 */
                                f.alpha_b * ks_3 / (ks_3 + f.beta_b * f.beta_b * f.beta_b) *
                                    exp(damping < most_damping ? -damping : -most_damping);
        const double baryonic = envelope * sin(phase < most_phase ? phase : most_phase) / phase;
        const double transfer = f.baryons * baryonic + (1 - f.baryons) * cold; /* 16 */

        power[i] = exp((3 + n_s) * grid->log_k[i]) * transfer * transfer;
    }
}

bool dlf_linear_power(const dlf_wavenumbers *grid, const dlf_cosmology *cosmology, double *power)
{
    const dlf_cosmology *c = cosmology;

    if (!(c->sigma8 > 0 && c->h > 0 && c->omega_b_h2 > 0 &&
          c->omega_b_h2 <= c->omega_m * c->h * c->h))
        return false;
    shape(grid, find_scales(c), c->n_s, power);
    const double amplitude = c->sigma8 * c->sigma8 / dlf_dot(DLF_WAVENUMBERS, grid->top_hat, power);

    for (size_t i = 0; i < DLF_WAVENUMBERS; i++)
        power[i] *= amplitude;
    return isnormal(amplitude);
}
