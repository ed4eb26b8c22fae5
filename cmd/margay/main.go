// Command margay is an API gateway that runs Ocelot's configuration files.
package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/mattn/go-colorable"
	"github.com/mattn/go-isatty"
	"github.com/spf13/cobra"

	"github.com/margay-gateway/margay/config/diag"
)

// The exit statuses besides 0.
const (
	exitFailed = 1
	exitUsage  = 2
)

// errReported ends a command that has already said what failed.
var errReported = errors.New("failed")

// usageError is a mistake on the command line.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func main() { os.Exit(execute()) }

func execute() int {
	cobra.MousetrapHelpText = "" // or a Windows shortcut could not start it
	defer colorable.EnableColorsStdout(nil)()
	started := false
	root := &cobra.Command{
		Use:           "margay",
		Short:         "Margay is an API gateway that runs your ocelot.json",
		Example:       "  margay demo\n  margay validate ocelot.json\n  margay run --config ocelot.json",
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
		// Cobra gets here only once it has accepted the arguments and flags.
		PersistentPreRun: func(*cobra.Command, []string) { started = true },
	}
	root.AddCommand(runCommand(), demoCommand(), echoCommand(), validateCommand(), explainCommand(), testCommand(), routesCommand(), diffCommand(), schemaCommand(), healthcheckCommand(), versionCommand())
	command, err := root.ExecuteC()

	var findings diag.List
	switch {
	case err == nil:
		return 0
	case !started || errors.As(err, &usageError{}):
		fmt.Fprintf(os.Stderr, "margay: %v\nSee '%s --help'.\n", err, command.CommandPath())
		return exitUsage
	case errors.As(err, &findings):
		fmt.Fprint(os.Stderr, findings.Text(wantsColour(os.Stderr)))
	case !errors.Is(err, errReported):
		fmt.Fprintf(os.Stderr, "margay: %v\n", err)
	}
	return exitFailed
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && (isatty.IsTerminal(file.Fd()) || isatty.IsCygwinTerminal(file.Fd()))
}

func wantsColour(w io.Writer) bool {
	return isTerminal(w) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
}
