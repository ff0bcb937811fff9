// Command daemon is the same program as cmd/signpace, under its first name.
package main

import (
	"os"

	"github.com/signpace/signpace/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:])) }
