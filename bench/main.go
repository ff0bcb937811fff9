// Command bench measures a Signpace binary from outside, and prints each figure
// beside its target as Markdown. Run it with `make bench`, on a quiet Linux machine.
//
// It exits 1 if a case could not be measured. A missed target is a result, not an error.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

const allSections = "pacing,network,disk,outage,throughput,ordering,scale,keys,replies,latency,growth"

// A bench is one run of the benchmarks.
type bench struct {
	sizes
	binary   string // signpace
	baseline string // an earlier signpace, or ""
	dir      string // holds every store, so that all are on one disk
	only     []string
	quick    bool
	failed   bool
}

func main() {
	log.SetFlags(log.Ltime)
	if len(os.Args) == 2 && os.Args[1] == sandboxCommand {
		serveSandbox()
		return
	}
	b, err := parseFlags()
	if err == nil {
		err = b.run()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func parseFlags() (*bench, error) {
	b := &bench{sizes: fullSizes}
	only := flag.String("only", allSections, "the `sections` to run")
	rounds := flag.Int("rounds", 0, "runs of each throughput candidate (default 5, or 1 with -quick)")
	jobs := flag.Int("jobs", 0, "jobs in each of those runs (default 50000, or 2000 with -quick)")
	flag.BoolVar(&b.quick, "quick", false, "use small sizes, to check the harness")
	flag.StringVar(&b.binary, "signpace", "../signpace", "the `binary` to measure")
	flag.StringVar(&b.baseline, "baseline", "", "an earlier `binary`, for the throughput and ordering sections to compare with")
	flag.StringVar(&b.dir, "dir", "/var/tmp", "a `directory` on the disk to measure")
	flag.Parse()
	if flag.NArg() > 0 {
		return nil, fmt.Errorf("%q is not a flag; name sections with -only", flag.Arg(0))
	}
	b.only = strings.Split(*only, ",")
	for _, name := range b.only {
		if !slices.Contains(strings.Split(allSections, ","), name) {
			return nil, fmt.Errorf("-only: %q is not a section; choose from %s", name, allSections)
		}
	}
	if b.quick {
		b.sizes = quickSizes
	}
	if *rounds < 0 {
		return nil, errors.New("-rounds: is negative; give 1 or more")
	}
	if *rounds > 0 {
		b.rounds = *rounds
	}
	if *jobs < 0 {
		return nil, errors.New("-jobs: is negative; give 1 or more")
	}
	if *jobs > 0 {
		b.throughputJobs = *jobs
	}
	var binaryErr, baselineErr, dirErr error
	if b.baseline != "" {
		b.baseline, baselineErr = filepath.Abs(b.baseline)
	}
	b.binary, binaryErr = filepath.Abs(b.binary)
	b.dir, dirErr = filepath.Abs(b.dir)
	return b, errors.Join(binaryErr, baselineErr, dirErr)
}

func (b *bench) run() (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	b.dir, err = os.MkdirTemp(b.dir, "signpace-bench-")
	if err != nil {
		return fmt.Errorf("-dir: %w", err)
	}
	defer os.RemoveAll(b.dir)

	machine, err := b.describeMachine(ctx)
	if err != nil {
		return err
	}
	fmt.Println(machine)
	if b.quick {
		fmt.Println("\n**Quick run: the sizes are small, and the verdicts say nothing about the targets.**")
	}
	b.runSections(ctx)
	if b.failed {
		return errors.New("a benchmark failed; its error is under its heading")
	}
	return ctx.Err()
}

// runSections keeps the outage idle in the background while other sections run. It
// begins and ends between two sections, so that their traffic never overlaps.
func (b *bench) runSections(ctx context.Context) {
	var down *outage
	if slices.Contains(b.only, "outage") {
		var err error
		log.Print("the outage begins")
		down, err = b.beginOutage(ctx)
		if err != nil {
			b.print("outage", &table{}, err)
		}
	}
	for _, s := range []struct {
		name    string
		measure func(context.Context, *table) error
	}{
		{"pacing", b.pacing}, {"network", b.network}, {"disk", b.disk}, {"throughput", b.throughput}, {"ordering", b.ordering},
		{"latency", b.latency}, {"growth", b.growth}, {"scale", b.scale}, {"keys", b.keys}, {"replies", b.replies},
	} {
		if slices.Contains(b.only, s.name) && ctx.Err() == nil {
			b.section(ctx, s.name, s.measure)
		}
		if down != nil && down.remaining() <= 0 {
			b.section(ctx, "outage", down.end)
			down = nil
		}
	}
	if down != nil {
		b.section(ctx, "outage", down.end)
	}
}

func (b *bench) section(ctx context.Context, name string, measure func(context.Context, *table) error) {
	log.Print("measuring ", name)
	var t table
	err := measure(ctx, &t)
	b.print(name, &t, err)
}

func (b *bench) print(name string, t *table, err error) {
	if b.quick {
		name += " (quick)"
	}
	fmt.Printf("\n## %s%s\n%s", strings.ToUpper(name[:1]), name[1:], t)
	if err != nil {
		b.failed = true
		fmt.Printf("\n**BROKEN**\n\n```\n%v\n```\n", err)
	}
}
