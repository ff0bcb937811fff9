// Command signpace keeps sessions alive on Chinese commerce platforms, and signs,
// paces and retries calls to them.
package main

import (
	"os"

	"github.com/signpace/signpace/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:])) }
