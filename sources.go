package kflow

import (
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"runtime"
	"strings"
	"sync"
)

// sources is the code that results depend on. It is here because only the top
// folder can embed all the others. A test checks that it leaves out no package.
//
//go:embed go.mod *.go dsl/*.go dsl/internal/*/*.go gomlxmodel/*.go gomlxmodel/internal/*/*.go koopman/*.go lqr/*.go lqr/*.s sim/*.go
//go:embed internal/*/*.go internal/*/*/*.go internal/*/*/*/*.go internal/*/*/*.s
var sources embed.FS

// sourceHash is the version in every cache key. Unlike a version number it cannot
// be forgotten, and unlike the binary's hash it is the same for the command and
// for a notebook's Go cells.
var sourceHash = sync.OnceValue(func() string {
	hash := sha256.New()
	// Reading from an embedded file system cannot fail.
	_ = fs.WalkDir(sources, ".", func(path string, entry fs.DirEntry, _ error) error {
		if !entry.IsDir() && !strings.HasSuffix(path, "_test.go") {
			text, _ := sources.ReadFile(path)
			hash.Write(text)
		}
		return nil
	})
	return fmt.Sprintf("%s %x", runtime.GOARCH, hash.Sum(nil))
})
