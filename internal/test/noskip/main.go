// Command noskip reads the output of "go test -json", prints what go test would
// have, and fails if a test failed or was skipped. Only a test that needs the
// folder of outside data may skip, and only where there is no such folder.
package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
)

// excuse is how testenv.Shared says that the folder is absent.
const excuse = "the folder of outside data is absent"

// An event is a line of "go doc test2json".
type event struct{ Action, Package, Test, Output string }

func main() {
	if !judge(os.Stdin, os.Stdout) {
		os.Exit(1)
	}
}

// judge reports whether tests ran, and all passed or were excused.
func judge(events io.Reader, w io.Writer) bool {
	// held is the output of each running test.
	held := map[[2]string][]string{}
	var passed, excused, bad int
	decoder := json.NewDecoder(bufio.NewReader(events))
	for decoder.More() {
		var e event
		if err := decoder.Decode(&e); err != nil {
			fmt.Fprintln(w, "not the output of go test -json:", err)
			return false
		}
		key := [2]string{e.Package, e.Test}
		switch {
		case e.Test == "" && e.Action == "fail":
			bad++
		case e.Test == "" && e.Output != "PASS\n":
			fmt.Fprint(w, e.Output)
		case e.Test == "":
		case e.Action == "output":
			held[key] = append(held[key], e.Output)
		case e.Action == "pass":
			passed++
			delete(held, key)
		case e.Action == "skip", e.Action == "fail":
			output := strings.Join(held[key], "")
			delete(held, key)
			if e.Action == "skip" && strings.Contains(output, excuse) {
				excused++
			} else {
				bad++
				fmt.Fprint(w, output)
			}
		}
	}
	// A crash or a timeout leaves tests with no ending.
	for _, output := range held {
		fmt.Fprint(w, strings.Join(output, ""))
	}
	fmt.Fprintf(w, "%d passed, %d lacked outside data, %d failed or were skipped\n", passed, excused, bad)
	return passed > 0 && bad == 0
}
