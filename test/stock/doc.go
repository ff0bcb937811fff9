// Package stock holds only tests. They run the real daemon against the sandbox's shops
// under fake time, with sales, edits, faults and kills chosen from a seed. Every write
// is judged as it reaches a shop, by a model that shares no code with the daemon.
//
// SIGNPACE_SOAK_SEEDS is the number of seeds to run, and SIGNPACE_SEED is the first.
// A seed fixes the events. It does not fix the daemon's jitter or the order of its
// goroutines, so it may take a few runs to reproduce a failure.
package stock
