package cli

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/signpace/signpace/internal/util/text"
)

// A checkedValue is a text flag that is checked as it is parsed.
type checkedValue struct {
	value *string
	check func(string) error
}

func (v checkedValue) String() string { return *v.value }
func (checkedValue) Type() string     { return "string" }

func (v checkedValue) Set(s string) error {
	*v.value = s
	return v.check(s)
}

// stateFlag adds --state, which takes, and completes to, one of choices.
func stateFlag(cmd *cobra.Command, value *string, usage string, choices ...string) {
	const name = "state"
	list := strings.Join(choices, ", ")
	cmd.Flags().Var(checkedValue{value, func(s string) error {
		if !slices.Contains(choices, s) {
			return fmt.Errorf("write one of %s", list)
		}
		return nil
	}}, name, usage+": "+list)
	// This fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
}

// timeFlag adds a flag that takes a time, and keeps it as typed.
func timeFlag(cmd *cobra.Command, value *string, name, usage string) {
	cmd.Flags().Var(checkedValue{value, func(s string) error {
		_, err := text.ParseTime(s)
		return err
	}}, name, usage+"; without a zone it is GMT+8")
}

// explainFlagError says what a number or a switch takes. The library's error names a function of Go.
func explainFlagError(_ *cobra.Command, err error) error {
	invalid, isValue := errors.AsType[*pflag.InvalidValueError](err)
	if _, isParsed := errors.AsType[*strconv.NumError](err); !isValue || !isParsed {
		return err
	}
	advice := "write a whole number"
	switch {
	case invalid.GetFlag().Value.Type() == "bool":
		advice = "write true or false, or the flag alone"
	case errors.Is(err, strconv.ErrRange):
		advice = "the number has too many digits"
	}
	return fmt.Errorf("invalid argument %q for --%s: %s", invalid.GetValue(), invalid.GetFlag().Name, advice)
}
