// Package version says which kflow this is.
package version

import (
	"regexp"
	"runtime/debug"
	"sync"
)

// Module is the path of kflow's Go module.
const Module = "github.com/koopmanflow/kflow"

// ModelFormat is the version of the model file that this kflow writes.
const ModelFormat = 2

// unknown stands in where the go command recorded no version, as under "go run",
// in tests, and for a module of a workspace.
const unknown = "devel"

var current = sync.OnceValue(func() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return unknown
	}
	return fromBuild(info)
})

// String returns kflow's version, also inside a program that imports it: a tag,
// a pseudo-version that ends with the commit, or "devel". It holds only ASCII
// letters, digits and ".+-", so it needs no quoting in a page or in code.
func String() string { return current() }

var moduleVersion = regexp.MustCompile(`^v[0-9][0-9A-Za-z.+-]*$`)

func fromBuild(info *debug.BuildInfo) string {
	for _, m := range append([]*debug.Module{&info.Main}, info.Deps...) {
		if m.Path != Module {
			continue
		}
		if m.Replace != nil {
			m = m.Replace
		}
		if moduleVersion.MatchString(m.Version) {
			return m.Version
		}
	}
	return unknown
}
