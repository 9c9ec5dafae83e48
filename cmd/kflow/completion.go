package main

import (
	"context"
	"embed"
	"errors"
	"flag"
	"fmt"
	"io"
	"slices"
	"strings"
)

// The scripts know no command or flag. They pass the words typed so far to
// "kflow completion offer", so they never go stale.
//
//go:embed completion
var completionScripts embed.FS

// An offer is a word that may be typed next.
type offer struct{ word, meaning string }

// flagValues lists the choices of the flags that have few.
var flagValues = map[string][]offer{
	"backend": {{"auto", "the fastest that works"}, {"xla:cpu", "XLA"}, {"xla:cuda", "XLA on a GPU"}, {"go", "pure Go"}},
	"vary":    {{"R=0.001..1", "the weight on the inputs"}, {"Q=1..1000", "the weight on the errors"}},
	"lang":    {{"go", "Go"}, {"c", "C99"}},
}

// subcommands lists the words that may follow a command's name.
var subcommands = map[string][]offer{
	"notebook":   {{"install", "only register the kernel"}, {"run", "run notebooks without a browser"}},
	"completion": {{word: "bash"}, {word: "zsh"}, {word: "fish"}},
}

func completion(ctx context.Context, args []string, stdout, _ io.Writer) error {
	if len(args) > 1 && args[0] == "offer" {
		for _, o := range complete(ctx, args[1:]) {
			fmt.Fprintf(stdout, "%s\t%s\n", o.word, o.meaning)
		}
		return nil
	}
	shells, err := parseArgs(flag.NewFlagSet("completion", flag.ContinueOnError), "completion bash|zsh|fish", 1, args, stdout)
	if err != nil {
		return err
	}
	script, err := completionScripts.ReadFile("completion/kflow." + shells[0])
	if err != nil {
		return usageError{fmt.Errorf("there is no completion for %q; choose bash, zsh or fish", shells[0])}
	}
	_, err = stdout.Write(script)
	return err
}

// complete returns what may replace the last of the words after "kflow". It
// returns nothing where the shell should offer files.
func complete(ctx context.Context, words []string) []offer {
	words, replaced := joinAtBreaks(words)
	before, current := words[:len(words)-1], words[len(words)-1]
	var matches []offer
	for _, o := range candidates(ctx, before, current) {
		if strings.HasPrefix(o.word, current) {
			matches = append(matches, offer{o.word[replaced:], o.meaning})
		}
	}
	return matches
}

// joinAtBreaks undoes bash's splitting of words at = and :. Bash replaces only
// what follows those, which starts at the given offset in the last word.
func joinAtBreaks(split []string) (words []string, offset int) {
	afterBreak := false
	for _, piece := range split {
		isBreak := len(words) > 0 && (piece == "=" || piece == ":")
		if !isBreak && !afterBreak {
			words = append(words, "")
			offset = 0
		}
		words[len(words)-1] += piece
		if isBreak {
			offset = len(words[len(words)-1])
		}
		afterBreak = isBreak
	}
	return words, offset
}

func candidates(ctx context.Context, before []string, current string) []offer {
	if len(before) == 0 || slices.Equal(before, []string{"help"}) {
		var offers []offer
		for _, c := range commands() {
			offers = append(offers, offer{c.name, c.summary})
		}
		return offers
	}
	flags := flagsOf(ctx, before)
	previous := before[len(before)-1]
	name, _, hasValue := strings.Cut(current, "=")
	switch {
	case flags == nil, slices.Contains(before, "--"):
		return nil
	case takesValue(flags, previous):
		return valuesOf(previous, "")
	case hasValue && takesValue(flags, name):
		return valuesOf(name, name+"=")
	case strings.HasPrefix(current, "-"):
		return flagOffers(flags)
	case len(before) == 1:
		return subcommands[previous]
	}
	return nil
}

// flagsOf asks the command that the words name for its flags. It passes on none
// of the user's other words, so that nothing can run.
func flagsOf(ctx context.Context, words []string) *flag.FlagSet {
	c, ok := findCommand(words[0])
	if !ok {
		return nil
	}
	args := []string{"-h"}
	for _, sub := range subcommands[c.name] {
		if len(words) > 1 && words[1] == sub.word {
			args = []string{sub.word, "-h"}
		}
	}
	var help helpShown
	errors.As(c.run(ctx, args, io.Discard, io.Discard), &help)
	return help.flags
}

func takesValue(flags *flag.FlagSet, word string) bool {
	f := flags.Lookup(strings.TrimLeft(word, "-"))
	if f == nil || !strings.HasPrefix(word, "-") {
		return false
	}
	_, isSwitch := f.Value.(interface{ IsBoolFlag() bool })
	return !isSwitch
}

func valuesOf(name, prefix string) []offer {
	var offers []offer
	for _, value := range flagValues[strings.TrimLeft(name, "-")] {
		offers = append(offers, offer{prefix + value.word, value.meaning})
	}
	return offers
}

func flagOffers(flags *flag.FlagSet) []offer {
	var offers []offer
	flags.VisitAll(func(f *flag.Flag) {
		dashes := "--"
		if len(f.Name) == 1 {
			dashes = "-"
		}
		_, meaning := flag.UnquoteUsage(f)
		offers = append(offers, offer{dashes + f.Name, meaning})
	})
	return offers
}
