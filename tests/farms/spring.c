/* A unit mass on a spring, x'' = sum(load) - k x, as an FMU. FMI is 2 or 3.
   After the time `until`, it goes wrong in the way that `trouble` names. */
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

enum { K, V0, UNTIL, X, V, DX, DV, LOAD, LOAD2, TIME, TROUBLE, SEED, FLIP, COUNT };
enum { NONE, ERRS, ENDS, DISCARDS, DIVERGES, ABORTS };
enum { OK, DISCARD = 2, ERROR };
typedef const unsigned *Refs;

/* Global, so that two runs in one process would show. */
static double r[COUNT] = {[K] = 4, [V0] = 1};
static void (*logger)();

static bool is(int trouble) { return r[TROUBLE] == trouble && r[TIME] > r[UNTIL]; }
static double force(double x) { return r[LOAD] + r[LOAD2] - r[K] * x; }
static int start(void) { r[V] += r[FLIP] ? -r[V0] : r[V0]; return OK; }
static double get(unsigned ref) { return ref == X && is(DIVERGES) ? NAN : r[ref]; }

static int status(void) {
  if (is(ABORTS)) abort();
  if (!is(ERRS)) return OK;
#if FMI == 2
  logger(NULL, "spring", ERROR, "error", "the spring broke");
#else
  logger(NULL, ERROR, "error", "the spring broke");
#endif
  return ERROR;
}

static int step(double span) {
  double h = span / 100;
  for (int i = 0; i < 100 && !is(ENDS); i++, r[TIME] += h) {
    r[V] += h / 2 * force(r[X]);
    r[X] += h * r[V];
    r[V] += h / 2 * force(r[X]);
  }
  return is(DISCARDS) ? DISCARD : status();
}

static int slopes(double *d) { d[0] = r[V]; d[1] = force(r[X]); return status(); }
static int nominals(double *x) { x[0] = x[1] = 1; return OK; }

#define NAMED(version, name) fmi##version##name
#define WITH(version, name) NAMED(version, name)
#define F(name) WITH(FMI, name)
/* In FMI 3, the two loads are one array. */
#define EACH(work) for (size_t i = 0, j = 0; i < n; i++) \
  for (unsigned ref = refs[i]; ref <= refs[i] + (FMI == 3 && refs[i] == LOAD); ref++, j++) work
#define ACCESS(name, type) \
  int F(Get##name)(void *c, Refs refs, size_t n, type *v) { EACH(v[j] = get(ref)); return OK; } \
  int F(Set##name)(void *c, Refs refs, size_t n, type *v) { EACH(r[ref] = v[j]); return OK; }

int F(ExitInitializationMode)(void *c) { return start(); }
int F(SetTime)(void *c, double time) { r[TIME] = time; return OK; }
int F(GetContinuousStates)(void *c, double *x) { memcpy(x, r + X, 2 * sizeof *x); return OK; }
int F(SetContinuousStates)(void *c, double *x) { memcpy(r + X, x, 2 * sizeof *x); return OK; }
int F(GetNominalsOfContinuousStates)(void *c, double *x) { return nominals(x); }

#if FMI == 2
ACCESS(Real, double) ACCESS(Integer, int) ACCESS(Boolean, int)
void *fmi2Instantiate(char *name, int kind, char *guid, char *resources, void (**callbacks)()) {
  logger = callbacks[0];
  return r;
}
int fmi2DoStep(void *c, double time, double span) {
  int found = step(span);
  return is(ENDS) ? DISCARD : found;
}
int fmi2GetBooleanStatus(void *c, int kind, int *ended) { *ended = is(ENDS); return OK; }
int fmi2GetRealStatus(void *c, int kind, double *time) { *time = r[TIME]; return OK; }
int fmi2GetDerivatives(void *c, double *d) { return slopes(d); }
int fmi2CompletedIntegratorStep(void *c, int final, int *event, int *ends) {
  *event = 0, *ends = is(ENDS);
  return OK;
}
#else
ACCESS(Float64, double) ACCESS(Int32, int) ACCESS(Boolean, bool)
void *fmi3InstantiateCoSimulation(char *name, char *token, char *resources, bool visible, bool logs,
    bool events, bool early, Refs needed, size_t count, void *environment, void (*log)()) {
  logger = log;
  return r;
}
void *fmi3InstantiateModelExchange(char *name, char *token, char *resources, bool visible,
    bool logs, void *environment, void (*log)()) {
  logger = log;
  return r;
}
int fmi3DoStep(void *c, double time, double span, bool final, bool *event, bool *ends, bool *early,
    double *reached) {
  int found = step(span);
  *event = *early = false, *ends = is(ENDS), *reached = r[TIME];
  return found;
}
int fmi3GetContinuousStateDerivatives(void *c, double *d) { return slopes(d); }
int fmi3CompletedIntegratorStep(void *c, bool final, bool *event, bool *ends) {
  *event = false, *ends = is(ENDS);
  return OK;
}
#endif
