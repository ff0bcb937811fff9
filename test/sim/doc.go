// Package sim holds only tests. They run the real daemon against the sandbox for
// a year of fake time, with random faults chosen from a seed. They check the
// guarantees of docs/guarantees.md against the calls that the sandbox saw. The first
// guarantee is called P1, and so on. P10 says that a job succeeds only if the platform
// did it, and that a bad job never stops the others.
//
// SIGNPACE_SOAK_SEEDS is the number of years to run, and SIGNPACE_SEED is the seed
// of the first year. A seed fixes the faults and their order. It does not fix the
// daemon's own jitter or the order of its goroutines, so it may take a few runs to
// reproduce a failure that depends on them.
package sim
