/* A test FMU for FMI 2 or 3 (-DFMI=...), both Co-Simulation and Model Exchange.

   A first-order room; a sawtooth x that a state event resets at 1; a tick every `period` seconds.
   It refuses calls that the standard forbids, and from `faultTime` on does what `fault` says.
   tests/emulators/conftest.py holds its XML, and stubs the functions that it lacks. */
#define _POSIX_C_SOURCE 200809L
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { OK, WARNING, DISCARD, ERROR };
enum { INSTANTIATED, INITIALISING, EVENT, CONTINUOUS, STEPPING };
enum { TIME, U, T_OUT, T, DER_T, Q, E, DER_E, P_NOMINAL, G, C, X, DER_X, RATE, FAULT_TIME, DT, Z,
       PERIOD, OVE_U, Q_EXTRA, SUM, STAGES, RESETS, TICKS, LETTERS, OVE_ACTIVATE, WARM, FAULT,
       W, W2, COUNT };

#if FMI == 2
typedef int Flag;
typedef void (*Logger)(void *, const char *, int, const char *, const char *, ...);
#define NAME(name) fmi2##name
#define COUNTED
#else
typedef bool Flag;
typedef void (*Logger)(void *, int, const char *, const char *);
#define NAME(name) fmi3##name
#define COUNTED , size_t count
#endif

typedef struct {
    double v[COUNT], next_tick, last_event, stop;
    char fault[32];
    int mode, exchange, stopped, logging;
    Logger logger;
    void *environment;
} Room;

static int tell(Room *r, int status, const char *text) {
#if FMI == 2
    r->logger(r->environment, "room", status, "logStatusError", "%s", text);
#else
    r->logger(r->environment, status, "logStatusError", text);
#endif
    return status;
}

static int say(Room *r, const char *text) { return tell(r, ERROR, text); }

static bool is(Room *r, const char *fault) { return !strcmp(r->fault, fault); }

static void evaluate(Room *r) {
    double *v = r->v;
    if (is(r, "steady") && r->mode == INITIALISING) v[T] = v[T_OUT] / 2 + 150;
    v[Q] = v[U] * v[P_NOMINAL] * v[STAGES] + v[OVE_ACTIVATE] * v[OVE_U] + v[Q_EXTRA];
    v[DER_T] = (v[Q] - v[G] * (v[T] - v[T_OUT] - v[DT])) / v[C];
    v[DER_E] = v[Q], v[DER_X] = v[RATE], v[Z] = v[X] - 1;
    if (is(r, "chatter") && r->stopped < 0) v[DER_X] = -v[RATE];
    v[WARM] = v[T] > 293, v[SUM] = v[W] + 10 * v[W2], v[LETTERS] = strlen(r->fault);
}

static int misbehave(Room *r, double time) {
    if (time <= r->v[FAULT_TIME] || !r->fault[0]) return OK;
    if (is(r, "steady") || is(r, "days") || is(r, "minute") || is(r, "chatter")) return OK;
    if (is(r, "euler") || is(r, "lag")) return OK;
    if (is(r, "warn")) {
        char text[64];
        snprintf(text, sizeof text, "outside its map at %g s", time);
        printf("LOG_ASSERT        | warning | too warm\n|                 | |       | at %g\n", time);
        return tell(r, OK, "all is well"), tell(r, WARNING, text), OK;
    }
    if (is(r, "print"))
        return printf("Warning: it is cold\nLOG_ASSERT        | error   | the pipe burst\n"), ERROR;
    if (is(r, "shy")) return r->logging ? say(r, "the flow is negative") : ERROR;
    if (is(r, "wordy")) {
        tell(r, WARNING, "it is cold"), say(r, "the pipe burst");
        for (int i = 0; i < 100; i++) say(r, "the solver gave up");
        return ERROR;
    }
#if FMI == 2
    if (is(r, "format")) return r->logger(0, "room", ERROR, "", "%s %d %g %s", "a", 2, 0.5, "b"), ERROR;
#endif
    if (is(r, "read")) {
        FILE *file = fopen("../data/gain.txt", "r"), *beside = fopen("beside.txt", "r");
        if (!file || !beside || fscanf(file, "%lf", &r->v[Q_EXTRA]) != 1) return say(r, "no file");
        return fclose(file), fclose(beside), OK;
    }
    if (is(r, "spawn")) {
        pid_t child = fork();
        if (!child) execlp("sleep", "sleep", "60", (char *)0), _exit(1);
        return r->v[TICKS] = child, r->fault[0] = 0, OK;
    }
    if (is(r, "stop")) return r->stopped = 1, OK;
    if (is(r, "leak")) return memset(malloc(1 << 22), 1, 1 << 22) && fopen("litter", "w") ? OK : ERROR;
    say(r, "the pipe burst");
    printf("last words\n");
    if (is(r, "crash")) abort();
    if (is(r, "exit")) exit(7);
    while (is(r, "hang")) sleep(1);
    return ERROR;
}

static Room *create(int exchange, int logging, Logger logger, void *environment) {
    Room *r = calloc(1, sizeof *r);
    double *v = r->v;
    r->logging = logging, r->exchange = exchange, r->logger = logger, r->environment = environment;
    v[T_OUT] = 273.15, v[T] = 293.15, v[P_NOMINAL] = 5000, v[G] = 150, v[C] = 1e7;
    v[STAGES] = 1, v[W] = 1, v[W2] = 2;
    return r;
}

static int enter(Room *r, double time) {
    r->v[TIME] = r->last_event = time, r->mode = INITIALISING;
    r->next_tick = r->v[PERIOD] ? time + r->v[PERIOD] : INFINITY;
    if (time < 0) return say(r, "time is negative");
    if (is(r, "days") && (r->stop <= time || fmod(r->stop - time, 86400)))
        return say(r, "the run must last whole days");
    if (is(r, "once")) { /* the environment outlives the library */
        if (getenv("ROOM_WAS_HERE")) return say(r, "a second instance in this process");
        setenv("ROOM_WAS_HERE", "1", 1);
        r->fault[0] = 0;
    }
    return is(r, "init") ? say(r, "no steady state") : OK;
}

static int step(Room *r, double time, double h) {
    double *v = r->v;
    if (r->mode != STEPPING || fabs(time - v[TIME]) > 1e-6) return say(r, "a step out of turn");
    if (is(r, "minute") && h != 60) return say(r, "a step is one minute");
    if (is(r, "days") && time + h > r->stop) return say(r, "past the stop time");
    if (misbehave(r, time + h)) return ERROR;
    if (r->stopped) h = v[FAULT_TIME] - time;
    evaluate(r);
    v[T] += v[DER_T] * (is(r, "euler") ? h : -v[C] / v[G] * expm1(-h * v[G] / v[C]));
    v[E] += v[Q] * h, v[X] += v[RATE] * h, v[TIME] += h;
    v[RESETS] += floor(v[X]), v[X] -= floor(v[X]);
    for (; r->next_tick <= v[TIME]; r->next_tick += v[PERIOD]) v[TICKS]++;
    return OK;
}

/* Each call handles one event, so that two at once need an iteration. */
static bool update(Room *r) {
    double *v = r->v;
    if (is(r, "chatter")) return r->stopped = -(v[X] > 1), false;
    if (v[X] > 1) return v[X] = 0, v[RESETS]++, true;
    if (v[TIME] >= r->next_tick) return v[TICKS]++, r->next_tick += v[PERIOD], true;
    return false;
}

static int put(Room *r, unsigned reference, double value) {
    bool parameter = reference == P_NOMINAL || reference == G || reference == RATE;
    if (parameter && r->mode > INITIALISING) return say(r, "a parameter came too late");
    if (r->mode == CONTINUOUS && r->v[reference] != value) return say(r, "a jump outside an event");
    r->v[reference] = value;
    return OK;
}

static int move(Room *r, int from, int to) {
    return r->mode == from ? (r->mode = to, OK) : say(r, "a call out of turn");
}

#define ACCESS(Kind, type)                                                                   \
    int NAME(Get##Kind)(Room *r, const unsigned *refs, size_t n, type *values COUNTED) {     \
        evaluate(r);                                                                         \
        for (size_t i = 0; i < n; i++) {                                                     \
            *values++ = r->v[refs[i]];                                                       \
            if (refs[i] == W) *values++ = r->v[W2];                                          \
        }                                                                                    \
        return OK;                                                                           \
    }                                                                                        \
    int NAME(Set##Kind)(Room *r, const unsigned *refs, size_t n, const type *values COUNTED) { \
        for (size_t i = 0; i < n; i++)                                                       \
            if (put(r, refs[i], *values++) || (refs[i] == W && put(r, W2, *values++)))       \
                return ERROR;                                                                \
        return OK;                                                                           \
    }
ACCESS(Boolean, Flag)

int NAME(SetString)(Room *r, const unsigned *refs, size_t n, const char **values COUNTED) {
    return snprintf(r->fault, sizeof r->fault, "%s", values[0]), OK;
}
int NAME(GetString)(Room *r, const unsigned *refs, size_t n, const char **values COUNTED) {
    return values[0] = r->fault, OK;
}
int NAME(ExitInitializationMode)(Room *r) {
    evaluate(r);
    return move(r, INITIALISING, r->exchange ? EVENT : STEPPING);
}
int NAME(EnterEventMode)(Room *r) {
    if (is(r, "lag")) r->v[RESETS] = r->v[TICKS]; /* follows one event late */
    return r->last_event = r->v[TIME], move(r, CONTINUOUS, EVENT);
}
int NAME(EnterContinuousTimeMode)(Room *r) { return move(r, EVENT, CONTINUOUS); }
int NAME(SetTime)(Room *r, double time) {
    if (time < r->last_event || time > r->next_tick) return say(r, "time passed an event");
    return r->v[TIME] = time, OK;
}
int NAME(SetContinuousStates)(Room *r, const double *x, size_t n) {
    return r->v[T] = x[0], r->v[E] = x[1], r->v[X] = x[2], OK;
}
int NAME(GetContinuousStates)(Room *r, double *x, size_t n) {
    return x[0] = r->v[T], x[1] = r->v[E], x[2] = r->v[X], OK;
}
int NAME(GetNominalsOfContinuousStates)(Room *r, double *x, size_t n) {
    return x[0] = 1, x[1] = 1e3, x[2] = 1, OK;
}
int NAME(GetEventIndicators)(Room *r, double *z, size_t n) { return z[0] = r->v[X] - 1, OK; }
int NAME(CompletedIntegratorStep)(Room *r, Flag unused, Flag *event, Flag *stop) {
    int status = misbehave(r, r->v[TIME]);
    return *event = 0, *stop = r->stopped > 0, status;
}
/* Of one known, in which all is linear. */
#if FMI == 2
int fmi2GetDirectionalDerivative(Room *r, const unsigned *unknowns, size_t n, const unsigned *known,
                                 size_t one, const double *seed, double *change) {
#else
int fmi3GetDirectionalDerivative(Room *r, const unsigned *unknowns, size_t n, const unsigned *known,
                                 size_t one, const double *seed, size_t seeds, double *change,
                                 size_t count) {
    if (seeds != 1 + (*known == W) || count != n) return say(r, "an array of the wrong size");
#endif
    Room moved = *r;
    if (r->mode != STEPPING && r->mode != CONTINUOUS) return say(r, "a call out of turn");
    moved.v[*known] += seed[0];
    if (*known == W) moved.v[W2] += seed[1];
    evaluate(r), evaluate(&moved);
    for (size_t i = 0; i < n; i++) {
        if (unknowns[i] == T) return say(r, "a state is no unknown");
        change[i] = moved.v[unknowns[i]] - r->v[unknowns[i]];
    }
    return OK;
}
int NAME(Terminate)(Room *r) { return OK; }
void NAME(FreeInstance)(Room *r) { free(r); }

static int derivatives(Room *r, double *dx) {
    if (is(r, "picky") && r->v[TIME] > r->last_event)
        return r->fault[0] = 0, DISCARD;
    return evaluate(r), dx[0] = r->v[DER_T], dx[1] = r->v[DER_E], dx[2] = r->v[DER_X], OK;
}

#if FMI == 2
ACCESS(Real, double)
ACCESS(Integer, int)
typedef struct { Logger logger; void *allocate, *release, *finished, *environment; } Callbacks;
typedef struct { int again, stop, nominals, values, timed; double next; } EventInfo;

const char *fmi2GetVersion(void) { return "2.0"; }
const char *fmi2GetTypesPlatform(void) { return "default"; }
Room *fmi2Instantiate(const char *name, int type, const char *guid, const char *resources,
                      const Callbacks *callbacks, int visible, int logging) {
    return create(type == 0, logging, callbacks->logger, callbacks->environment);
}
int fmi2SetupExperiment(Room *r, int a, double b, double start, int c, double d) {
    return r->v[TIME] = start, r->stop = c ? d : 0, OK;
}
int fmi2EnterInitializationMode(Room *r) { return enter(r, r->v[TIME]); }
int fmi2DoStep(Room *r, double time, double h, int unused) {
    int status = step(r, time, h);
    return r->stopped ? DISCARD : status;
}
int fmi2GetBooleanStatus(Room *r, int kind, int *value) { return *value = r->stopped, OK; }
int fmi2GetRealStatus(Room *r, int kind, double *value) { return *value = r->v[TIME], OK; }
int fmi2GetDerivatives(Room *r, double *dx, size_t n) { return derivatives(r, dx); }
int fmi2NewDiscreteStates(Room *r, EventInfo *info) {
    int again = update(r);
    *info = (EventInfo){again, 0, 0, again, isfinite(r->next_tick), r->next_tick};
    return move(r, EVENT, EVENT);
}
#else
ACCESS(Float64, double)
ACCESS(Int32, int32_t)

const char *fmi3GetVersion(void) { return "3.0"; }
Room *fmi3InstantiateModelExchange(const char *name, const char *token, const char *resources,
                                   bool visible, bool logging, void *environment, Logger logger) {
    return create(1, logging, logger, environment);
}
Room *fmi3InstantiateCoSimulation(const char *name, const char *token, const char *resources,
                                  bool visible, bool logging, bool events, bool early, void *needed,
                                  size_t n, void *environment, Logger logger, void *update) {
    return create(0, logging, logger, environment);
}
int fmi3EnterInitializationMode(Room *r, bool a, double b, double start, bool c, double d) {
    return r->stop = c ? d : 0, enter(r, start);
}
int fmi3DoStep(Room *r, double time, double h, bool unused, bool *event, bool *stop, bool *early,
               double *reached) {
    int status = step(r, time, h);
    return *event = *early = false, *stop = r->stopped, *reached = r->v[TIME], status;
}
int fmi3GetContinuousStateDerivatives(Room *r, double *dx, size_t n) { return derivatives(r, dx); }
int fmi3GetNumberOfContinuousStates(Room *r, size_t *n) { return *n = 3, OK; }
int fmi3GetNumberOfEventIndicators(Room *r, size_t *n) { return *n = 1, OK; }
int fmi3UpdateDiscreteStates(Room *r, bool *again, bool *stop, bool *nominals, bool *values,
                             bool *timed, double *next) {
    *again = *values = update(r), *stop = *nominals = false;
    return *timed = isfinite(r->next_tick), *next = r->next_tick, move(r, EVENT, EVENT);
}
#endif
