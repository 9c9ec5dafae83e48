package main

import (
	"context"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
)

// A command is one row of the help, and one file of this package.
type command struct {
	name, operands, summary string
	// run gets the arguments after the name. It calls parseArgs before it does
	// anything else, as help and completion learn its flags from that.
	run func(ctx context.Context, args []string, stdout, stderr io.Writer) error
}

func commands() []command {
	return []command{
		{"run", "FILE", "learn, design, compare and export", run},
		{"sweep", "FILE", "show tracking error against effort, over a range of Q or R", sweep},
		{"check", "FILE...", "report errors only", check},
		{"export", "MODEL", "write a model.json's controller as Go or C", exportModel},
		{"data", "FILE", "write runs of a described plant as CSV", data},
		{"inspect", "LOG", "show what is understood of a log; can write a starting .kf", inspect},
		{"notebook", "", "register the kernel and start JupyterLab", notebook},
		{"setup", "", "install the XLA plugin, and say what is in place", setUp},
		{"completion", "SHELL", "print a completion script for bash, zsh or fish", completion},
		{"version", "", "print the version", printVersion},
	}
}

func findCommand(name string) (command, bool) {
	for _, c := range commands() {
		if c.name == name {
			return c, true
		}
	}
	return command{}, false
}

func usage() string {
	var text strings.Builder
	text.WriteString("kflow turns a nonlinear plant, or its logs, into a near-optimal controller.\n\nUsage:\n")
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, c := range commands() {
		fmt.Fprintf(table, "  kflow %s %s\t%s\n", c.name, c.operands, c.summary)
	}
	table.Flush()
	text.WriteString("\n\"kflow COMMAND -h\" lists a command's flags.\n")
	text.WriteString("Exit status: 0 done, 1 the job failed, 2 bad input or usage.\n")
	return text.String()
}
