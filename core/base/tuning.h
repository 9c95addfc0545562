/* The numbers that were chosen and not derived, each with its reason. Changing one changes new
 * results, but never how a stored job is read. Sizes of blocks, limits on iterations, guards
 * against rounding and constants of nature stay beside their code. */
#pragma once

/* ---- The budget ---- */
enum {
    /* So many data cost less to learn raw than a score costs to estimate: always; and if there
     * are at most five for each parameter. */
    DLF_ALWAYS_RAW = 10,
    DLF_EASILY_RAW = 24,
    /* A default budget trains on enough rows for networks, and for a trend in many summaries. */
    DLF_USUAL_TRAINING_ROWS = 1000,
    DLF_USUAL_ROWS_PER_SUMMARY = 400,
    /* A score gets two fifths of the rows, until more would do little for a covariance of its size.
       An encoder always gains from more. */
    DLF_USUAL_FOR_SCORE = 1000,
    DLF_FIFTHS_FOR_SCORE = 2,
    DLF_ENOUGH_FOR_SCORE = 600,
    DLF_ENOUGH_PER_PARAMETER = 100,
    DLF_ENOUGH_PER_DATUM = 4,
    DLF_USUAL_FOR_LEARNING = 3000,
    DLF_FIFTHS_FOR_LEARNING = 3,
    DLF_MOST_DEFAULT_ROUNDS = 5, /* later ones hardly move the proposal, and each costs a fit */
    DLF_AMPLE = 4, /* times the fewest rows that a fit accepts: enough to rely on its result */
    DLF_FIRST_ROUND_FOR_TOLERANCE = 100, /* an easy job may need little more */
    DLF_PAPER_ROUND_PER_PARAMETER = 50,  /* the paper's appendix */
    DLF_PAPER_PRETRAINING_ROWS = 15000,  /* and its authors' code */
    DLF_PAPER_PRETRAINING_BATCH = 100,
};

/* With a tolerance each round multiplies the rows by this, so at most a third are spare. */
static const double dlf_round_growth = 1.5;

/* ---- A built-in model's score ---- */

/* A finite difference spans at most these shares of the prior's sd and the likelihood's, within
 * which a model is smooth. */
static const double dlf_step_of_prior = 0.003, dlf_step_of_likelihood = 0.1;

/* The climb ends at this gain in log posterior, which is a few thousandths of an sd. */
static const double dlf_climb_negligible_gain = 1e-6;

/* It keeps this many conditional sds from a bound. A model often loses a parameter right on one: w0
 * has no effect at omega_m = 1, so the score there would be blind to it. */
static const double dlf_climb_margin = 0.01;

/* The share of the profile correction that is applied. What it adds to the information comes from
 * how widely the nuisances scatter, so in full it makes the posterior too narrow for data whose
 * nuisances all lie near their prior's centre. On five shear mocks, none leaves shifts of 0.13 sd,
 * half leaves widths 7% short, and this leaves 0.09 sd and 5%. */
static const double dlf_profile_share = 0.25;

/* A bend of fewer sds of the noise than this is not worth correcting. */
static const double dlf_negligible_bend = 1e-3;

/* ---- A score from simulations ---- */
enum {
    /* Probes are few and small, since their rows are not used again. Two sets are the fewest that
     * show a derivative's noise, and a dozen draws give a rough scale to each datum. */
    DLF_MOST_PROBES = 4,
    DLF_PROBE_SETS = 2,
    DLF_PROBE_DRAWS = 12,
    DLF_WIDEST_BAND = 8,            /* longer correlations are left to the shrunk remainder */
    DLF_FEWEST_SETS_FOR_SPREAD = 6, /* fewer cannot tell a covariance's slope from its noise */
};

/* Shares of the score's budget, which leave the covariance enough draws: the most for the probes;
 * and of the last batch, for its sets. */
static const double dlf_for_probes = 0.45, dlf_usual_for_sets = 0.5, dlf_most_for_sets = 0.75;

/* Steps, in sds of the prior: the first, and the longest that a rough simulator may need. */
static const double dlf_first_step = 0.3, dlf_longest_step = 1;

/* The wanted ratio of a derivative's signal to its noise, in power: it loses 2% of information. */
static const double dlf_derivative_clarity = 50;

/* A datum with no noise gets this share of its range over the prior as an sd, and so a weight. */
static const double dlf_noise_floor = 1e-3;

/* Covariance derivatives that add less than this share to a parameter's precision are left out.
 * They cost time in every simulation, and bend the score back on itself far from the fiducial. */
static const double dlf_quadratic_gain_needed = 0.1;

/* Hardening is given up if that gains this many nats a summary, which is about the share that they
 * add to a width; and only with few parameters, as joint inference soon costs too much. */
static const double dlf_hardening_loss_allowed = 0.1;
enum { DLF_MOST_JOINT_PARAMETERS = 10 };

/* Raw data with no noise get this share of their spread: well above the trend's own rounding. */
static const double dlf_noiseless_blur = 1e-6;

/* A table's summaries count as noiseless if they range over so many sds of their noise. */
static const double dlf_noiseless_range = 1000;

/* ---- The learned likelihood of raw data ---- */

/* These were chosen on the everyday models' observations 0 to 4. */
enum {
    /* Wider networks were no more accurate, and each point of a likelihood costs their square. */
    DLF_RAW_LAYERS = 3,
    DLF_RAW_UNITS = 48,
    DLF_RAW_EMBEDDING = 6,
    /* With many data, a smaller one halves the time. */
    DLF_RAW_LAYERS_FOR_MANY = 2,
    DLF_RAW_UNITS_FOR_MANY = 32,
    /* Steps in the first batch, in later ones, and in a round, for the usual budget. They grow as
       its square root. The search needs only a rough fit, and the rounds a precise one. */
    DLF_RAW_FIRST_STEPS = 900,
    DLF_RAW_STEPS = 600,
    DLF_RAW_LAST_STEPS = 2200,
    DLF_RAW_USUAL_BUDGET = 3000,
    /* Past so many data the steps grow with them, up to threefold, since they then cost little
       beside the rest. */
    DLF_RAW_DATA_FOR_USUAL_STEPS = 1500,
    /* More passes through few examples only learn them by heart; fewer steps would not fit at all.
     */
    DLF_RAW_MOST_PASSES = 30,
    DLF_RAW_FEWEST_STEPS = 150,
    DLF_RAW_FEWEST_ROWS = 256, /* held however long they are, to span the parameters */
    /* A batch narrows the search by a few times, so five reach a peak in a vague prior. */
    DLF_SEARCH_BATCHES = 5,
    DLF_SEARCH_USUAL_DATA = 256, /* with more, the early batches stay wider */
    /* Past so many runs of a network for each point, sampling it takes a minute or more. */
    DLF_MANY_RAW_DATA = 2500,
};

/* A value that this share of the data take exactly is an atom. An asinh must gain so many nats a
 * datum. A datum that spans less than this share of a common scale needs a scale of its own. */
static const double dlf_atom_share = 0.01, dlf_logarithm_nats_needed = 0.1,
                    dlf_least_share_of_scale = 0.02;

/* The outermost 16 values span a twentieth of what 320 do at an edge, and a half in a normal tail.
 */
static const double dlf_edge_crowding = 0.15;

/* The first layer learns faster, since only large weights there can draw a sharp edge. */
static const double dlf_raw_rate = 0.01, dlf_raw_first_layer_rate = 3;
static const double dlf_raw_momentum = 0.9, dlf_raw_variance_memory = 0.98;

/* The rate falls to this share, and the weights are then averaged over the last share of the steps.
 * The last weights alone left shifts of 0.2 sd. The mean may lose this much a datum to them. */
static const double dlf_raw_rate_floor = 0.1, dlf_raw_averaged_share = 0.4,
                    dlf_raw_mean_loss_allowed = 0.005;

/* A gradient is cut to this many times the usual. */
static const double dlf_raw_gradient_clip = 2;

/* The usual decay forgets over so many passes, up to a cap past which small data were underfitted.
 * Each training moves its logarithm by a step that five batches can take far enough. */
static const double dlf_raw_passes_remembered = 3, dlf_raw_largest_usual_decay = 0.002,
                    dlf_raw_decay_step = 0.9;

/* Dependence is modelled if it promises so many nats a row, and kept if it gains so many: less
 * moves no width by a twentieth. Data get numbers of their own at this excess of chi^2, which a
 * smooth misfit does not reach. */
static const double dlf_dependence_promised = 0.15, dlf_dependence_gained = 0.1,
                    dlf_irregular_chi_square = 1.3;

/* The power of the likelihood rises to this, which is 1.6 times as wide as the posterior. Each
 * batch weighs a little more than the last; early rows still hold slopes that late ones cannot. */
static const double dlf_search_last_power = 0.4, dlf_batch_weight_growth = 1.3;

/* ---- The choice of a compression ---- */

/* A quarter of a round's rows judge it. A budget under the second number goes to a normal score. */
enum { DLF_SMALLEST_CONTESTED_ROUND = 120, DLF_FEWEST_CONTESTED = 400 };

/* With two simulators: the usual rounds and calls of each, and the fewest expensive calls. */
enum {
    DLF_FIDELITY_ROUNDS = 6,
    DLF_USUAL_CHEAP = 3000,
    DLF_USUAL_EXPENSIVE = 100,
    DLF_LEAST_EXPENSIVE_BUDGET = 24
};

/* With more data times parameters, a search would take many minutes. */
enum { DLF_MOST_FOR_SEARCH = 100000 };

/* ---- Estimates over a whole design, and posteriors learned from them ---- */
enum {
    /* Longer rows are cut to so many principal directions, and to fewer if their basis would be
       larger than this. Regression costs the cube of the width. */
    DLF_GLOBAL_WIDTH = 256,
    DLF_MOST_BASIS_VALUES = 1 << 21,
    /* The perceptrons are small, as they have a few thousand rows. */
    DLF_GLOBAL_LAYERS = 2,
    DLF_GLOBAL_UNITS = 64,
    DLF_FEWEST_FOR_GLOBAL = 24,           /* valid rows: six for each fold to be judged on */
    DLF_USUAL_FOR_POSTERIOR = 10000,      /* simulations: these too must cover the whole prior */
    DLF_MOST_LATENT = 32,                 /* nuisances whose posterior is learned beside theta's */
    DLF_FEWEST_VALUES_FOR_POSTERIOR = 20, /* with fewer, a posterior would be spikes on a grid */
    DLF_ROWS_HELD_OUT_PER_MOCK = 5,       /* by default, a table calibrates on a fifth of itself */
};

/* A table with this share of its rows at one point was designed for a score there. */
static const double dlf_share_at_one_point = 0.1;

/* The squares of the data double their number, so they must gain so many nats a row: a twentieth of
 * one width. */
static const double dlf_squares_nats_needed = 0.05;

/* The networks that estimate are wider than their rows can pin down, and do best at a lower rate.
 */
static const double dlf_global_learning_rate = 0.003;

/* Blending on held-out rows explains a few over their number by chance, so less than this over that
 * number is nothing learned. A square's estimate must lower its error by this share to be kept. */
static const double dlf_explained_by_chance = 8, dlf_square_share_gained = 0.05;

/* A design's fitted range gains two nats on the true one, and seldom more than this. Two of its
 * parameters are dependent at so many sds, which chance gives in one table of some thousands. */
static const double dlf_design_nats_needed = 8, dlf_dependence_sigmas = 4.5;

/* Nuisances whose rows are within so many sds of their prior lose next to nothing by hardening. */
static const double dlf_design_mismatch_allowed = 0.2;

/* A bound is stretched away over so many of the posterior's sds. A whole number's blur keeps its
 * neighbours three sds away. */
static const double dlf_stretch_of_sd = 1, dlf_whole_number_blur = 0.15;

/* If a smaller share of a learned posterior's draws passes the prior, the sampler takes over. */
static const double dlf_least_share_drawn = 0.03;

/* Draws within so many sds of the end of a design stand for those that it cut off. */
static const double dlf_crowding_reach = 0.25;

/* ---- The trend ---- */
enum {
    DLF_TREND_MOST_TERMS = 256,  /* a fit costs their cube */
    DLF_TREND_ROWS_PER_TERM = 2, /* shrinkage makes do with so few */
    /* Where the rows are all that there will be, and no Fisher matrix steadies the fit. With two,
       60 rows left 95% intervals that held 90%. */
    DLF_CAUTIOUS_ROWS_PER_TERM = 6,
    DLF_TREND_ERRORS = 48, /* draws of its error, whose sd they give to a tenth */
};

/* The polynomial is trusted this much further out than its outermost rows. */
static const double dlf_trend_reach = 1.1;

/* It stops short of that where its error's variance is so many times the noise's, but leaves at
 * most this share of its rows outside. */
static const double dlf_trend_doubt_allowed = 4, dlf_trend_rows_beyond = 0.01;

/* Pseudo-counts that pull each variable's scale towards 1, against fitting them to noise. */
static const double dlf_variable_prior = 0.5;

/* In nats, times the degree. Chance alone gives a degree some evidence half of the time, and a high
 * one that fits chance swings wildly where the rows thin out. */
static const double dlf_degree_evidence_needed = 1.0 / 3;

/* A fit to a plane bends by chance, with a chi^2 that is seldom over this for each quadratic term.
 * Fewer zeros than this among its slopes and correlations are not worth finding. */
static const double dlf_bend_by_chance = 0.5;
enum { DLF_FEWEST_ZEROS = 12 };

/* An asinh must gain more nats than chance gives over all the rows, and enough in each to matter:
 * before the trend, where a lesser one only bends what was straight; and before a network. */
static const double dlf_asinh_nats_needed = 5;
static const double dlf_trend_asinh_nats_per_row = 0.05, dlf_tail_asinh_nats_per_row = 0.03;

/* ---- Networks ---- */
enum {
    DLF_FOLDS = 4, /* each member sees three quarters of the rows, at four times the cost of one */
    /* The smallest networks that fit the field's benchmark, growing as the rows can pin down. */
    DLF_LAYERS = 2,
    DLF_TRANSFORMS = 5,
    DLF_FEWEST_COMPONENTS = 3,
    DLF_MOST_COMPONENTS = 8,
    DLF_ROWS_PER_OUTPUT = 60,
    DLF_ROWS_FOR_LARGER = 2000, /* below this, a larger network only overfits sooner */
    /* An epoch makes several steps however few the rows are, and its batches fit the cache. */
    DLF_BATCHES = 8,
    DLF_LARGEST_BATCH = 256,
    /* Steps, for a brisk schedule. Twice as many gained under 0.04 nats a row, for half as much
       time again. */
    DLF_BRISK_PATIENCE = 80,
    DLF_FEWEST_PATIENT_EPOCHS = 4,
    DLF_PATIENCE = 20, /* epochs, as in the paper */
};

/* Averaging the weights steadies so high a rate. Without the decay, networks in many dimensions
 * overfit within a few epochs. */
static const double dlf_learning_rate = 0.005, dlf_weight_averaging = 0.9, dlf_weight_decay = 0.3;

/* Losses are per row and of whitened data, so these hold in any units. One outlying row can give
 * a gradient so large that Adam's second moment would take thousands of steps to forget it. */
static const double dlf_largest_gradient = 10, dlf_epoch_negligible_gain = 1e-4;

/* Stopping early flatters each member by a nat or so, even on pure noise, so a family must add more
 * than that. One that lags the best by so many nats a row brings false tails. */
static const double dlf_family_nats_needed = 2 * DLF_FOLDS, dlf_family_lag_allowed = 0.1;

/* Pooling: each row picks its theta from among a batch. Chance gives half a nat for each weight. A
 * family with less than the least share is not worth evaluating. */
enum { DLF_POOL_CANDIDATES = 32 };
static const double dlf_pool_nats_needed = 8, dlf_pool_least_share = 0.04;

/* Held-out rows can judge only one member of a family. The average of its members is less noisy, so
 * it needs less of the plain normal to steady it. On a logistic regression in ten dimensions, this
 * part of the fitted share left a smaller error than the whole in each of six runs. */
static const double dlf_pool_plain_share_kept = 0.6;

/* ---- Rounds ---- */

/* The first round is twice as wide as the Fisher matrix expects the likelihood to be. Later ones
 * overlap the posterior as a square root of the likelihood does in two dimensions. */
static const double dlf_first_power = 0.25, dlf_proposal_overlap = 0.75;

/* Truncation may leave out this share of the posterior, which no interval shows. Each truncating
 * likelihood is evaluated with the last, so their number is bounded. */
static const double dlf_truncated_share = 0.001;
enum { DLF_DEEPEST_TRUNCATION = 4 };

/* A fit to a table closes in by at most the pace, and keeps enough rows to place a mean within a
 * tenth of its sd. It is tried only on under the share of the rows, and stands only if it describes
 * them better by so many nats each, which is more than the fits' own noise. */
enum { DLF_CLOSING_PACE = 4, DLF_FEWEST_CLOSED = 400, DLF_CLOSED_PER_DIMENSION = 75 };
static const double dlf_closing_share = 0.6, dlf_closing_nats_needed = 0.02;

/* A derived job's rows may leave out this share of a new nuisance prior: beyond the rows, and again
 * by capping the largest weights. */
static const double dlf_negligible_mass = 0.01;

/* ---- Sampling ---- */

/* Each temperature keeps a share of the population's effective size. Walkers then make some moves,
 * and more until their correlation with where they started is below `dlf_forgotten`. A narrow mode
 * holds few walkers while the likelihood is still flat; haste here loses it. By dlf_effort, of
 * which the fourth to the sixth give up some care for a likelihood that costs a hundred times more.
 */
static const struct {
    double kept_share;
    unsigned long fewest_moves, most_moves; /* and two more for each parameter */
    unsigned long fewest_walkers, walkers_per_parameter, thinning;
} dlf_pace[] = {{0.5, 4, 24, 512, 16, 4}, {0.7, 6, 24, 1024, 32, 1}, {0.5, 4, 24, 128, 32, 12},
                {0.5, 2, 8, 192, 16, 2},  {0.5, 4, 24, 512, 16, 1},  {0.5, 2, 4, 96, 16, 1},
                {0.5, 4, 24, 256, 32, 6}, {0.4, 2, 8, 128, 24, 1}};
static const double dlf_forgotten = 0.4;

/* A hint is missed if jumps cover it so many nats worse than any walker. The walkers then make
 * enough moves that, at the least share of jumps, none in a thousand stays in a false mode. */
static const double dlf_missed_nats = 3;
enum { DLF_SEEKING_MOVES = 64, DLF_MOVES_PER_SEEKING_FIT = 8 };

/* A valley between two points is lower than all but this share of the points. A group of them is a
 * mode once so many valleys in turn have parted it from the nearest others. */
static const double dlf_share_below_valleys = 0.02;
enum { DLF_VALLEYS_ABOUT_A_MODE = 8 };

/* The chains stop once their draws are nearly independent, and agree as Vehtari et al. advise. */
static const double dlf_wanted_ess_share = 0.6, dlf_wanted_r_hat = 1.01;

/* On a costly likelihood they settle for a mean that is good to a fortieth of its sd. */
static const double dlf_sparing_ess_share = 0.15, dlf_sparing_r_hat = 1.03;

/* A polynomial stands in for the model while nuisances are drawn, if it misses by fewer sds. */
static const double dlf_surrogate_tolerance = 0.05;

/* ---- Diagnostics ---- */

/* Three tests at this level, or a calibration, warn of a sound job in about one run of 100. */
static const double dlf_improbable = 0.003, dlf_calibration_false_alarms = 0.01;

/* Errors that would change a published figure, in sds: of a mean, if the job sets no tolerance; and
 * of an sd. */
static const double dlf_usual_tolerance = 0.5, dlf_width_tolerance = 0.3;

/* The shares that may be extrapolated before an interval moves: of the posterior, beyond the rows'
 * region; of a new prior, beyond the bulk of the old; and of the posterior, beyond a table. */
static const double dlf_outside_rows = 0.1, dlf_outside_origin = 0.02, dlf_outside_table = 0.01;

/* A prior's bulk reaches this many of its sds from its median, where a few thousand rows end. */
static const double dlf_prior_bulk = 3.5;

/* Parts that agree get a warning of tension this often. */
static const double dlf_tension_improbable = 0.01;

/* After a sound search, four fifths of the rounds' rows lie within two sds of the posterior's mean.
 * With less than this share, few have tested the likelihood there. */
static const double dlf_rows_within_needed = 0.15;

/* Information is lost if a posterior is so many times as wide as a Fisher matrix predicts, which a
 * broad but sound posterior can miss by two. */
static const double dlf_forecast_missed = 3;

/* More held-out rows would find misfits too small to matter: these see a width a fifth off. */
enum { DLF_FEWEST_NEARBY = 100, DLF_MOST_NEARBY = 512 };
