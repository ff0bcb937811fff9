package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

type platformSummary struct {
	Name     string   `json:"name"`
	Title    string   `json:"title"`
	Endpoint string   `json:"endpoint"`
	Lists    []string `json:"lists"`
}

type platformList struct {
	Platforms []platformSummary `json:"platforms"`
}

func (inv *invocation) platformList() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the built-in platforms",
		Args:  argCount(0, 0),
		RunE: func(*cobra.Command, []string) error {
			var list platformList
			for _, name := range platform.Names() {
				d, _ := platform.Builtin(name)
				list.Platforms = append(list.Platforms, platformSummary{name, d.Title, d.Endpoint, append([]string{}, d.ListMethods()...)})
			}
			return printResult(inv, list, func(list platformList) {
				var t table
				t.add("PLATFORM", "TITLE", "LISTS", "ENDPOINT")
				for _, p := range list.Platforms {
					t.add(p.Name, p.Title, fmt.Sprint(len(p.Lists)), p.Endpoint)
				}
				t.print(inv.out)
				inv.notef("To describe another, start from `signpace platform show %s`.", platform.OAuthExample)
			})
		},
	}
}

type platformText struct {
	Name        string `json:"name"`
	Description string `json:"description"`
}

func (inv *invocation) platformShow() *cobra.Command {
	names := append(platform.Names(), platform.OAuthExample, platform.PKCEExample, platform.ShopsExample)
	return &cobra.Command{
		Use:       "show NAME",
		Short:     "Print the description of a built-in platform",
		Example:   "  signpace platform show " + platform.OAuthExample + " > my-platform.toml",
		Args:      argCount(1, 1),
		ValidArgs: names,
		RunE: func(_ *cobra.Command, args []string) error {
			data, ok := platform.Text(args[0])
			if !ok {
				return usagef("%q is not a platform; write one of %s", args[0], strings.Join(names, ", "))
			}
			return printResult(inv, platformText{args[0], string(data)}, func(p platformText) { fmt.Fprint(inv.out, p.Description) })
		},
	}
}

type platformCheck struct {
	Path     string `json:"path"`
	Examples int    `json:"examples"`
}

func (inv *invocation) platformCheck() *cobra.Command {
	return &cobra.Command{
		Use:   "check FILE",
		Short: "Check a description, and run the examples in it",
		Long:  "Check the description of a platform, and run the examples in it. Nothing is sent,\nand neither a configuration nor a daemon is needed.",
		Args:  argCount(1, 1),
		RunE: func(_ *cobra.Command, args []string) error {
			path := args[0]
			data, err := tomldoc.ReadText(path)
			if err != nil {
				return usagef("%s: %v", path, err)
			}
			description, err := platform.Load(path, data)
			if err != nil {
				return usageError{err}
			}
			return printResult(inv, platformCheck{path, len(description.Examples)}, func(c platformCheck) {
				inv.out.linef("%s is valid; %s passed.", c.Path, text.Count(c.Examples, "example"))
			})
		},
	}
}
