// Package sim holds only tests. They run the real daemon against the sandbox for
// a year of fake time, through troubles drawn from a seed, and check the promises
// of docs/guarantees.md against what the gateways saw. They call its first promise
// P1, and so on.
//
// SIGNPACE_SOAK_SEEDS says how many years to run, and SIGNPACE_SEED the seed of
// the first. A seed fixes the troubles and their order. It does not fix the
// daemon's own jitter or the order of its goroutines, so a failure that depends
// on those may take a few runs to repeat.
package sim
