package main

import (
	"context"
	_ "embed"
	"fmt"
	"os/exec"
	"path/filepath"

	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
)

var (
	//go:embed drivers/driver.go.txt
	goDriver []byte
	//go:embed drivers/driver.c.txt
	cDriver []byte
)

// An entrant is a controller in a comparison.
type entrant struct {
	name, settings string
	cmd            *exec.Cmd
	score
	// allocations is "" for a controller that does not count them.
	allocations string
}

// A language is how to make a program of an exported controller.
type language struct {
	name, flag, file string
	driver           map[string][]byte
	compile          []string
}

// A build is a language and a precision.
type build struct {
	*language
	precision string
}

var (
	inGo = &language{
		name: "Go", flag: "go", file: "controller/controller.go",
		driver:  map[string][]byte{"main.go": goDriver, "go.mod": []byte("module driver\n\ngo 1.22\n")},
		compile: []string{"go", "build", "-buildvcs=false", "-o", "driver.exe", "."},
	}
	inC = &language{
		name: "C", flag: "c", file: "controller.c",
		driver:  map[string][]byte{"main.c": cDriver},
		compile: []string{"cc", "-std=c99", "-O2", "-o", "driver.exe", "main.c", "controller.c", "-lm"},
	}

	goDouble, cDouble = build{inGo, "float64"}, build{inC, "float64"}
	everyBuild        = []build{goDouble, {inGo, "float32"}, cDouble, {inC, "float32"}}
)

// exports has the given kflow export a model's controller, and compiles it under dir.
func (b *bench) exports(ctx context.Context, kflow, model, dir string, builds []build) ([]*entrant, error) {
	var all []*entrant
	for _, to := range builds {
		own := filepath.Join(dir, to.flag+"-"+to.precision)
		if err := atomicfile.WriteAll(own, to.driver); err != nil {
			return nil, err
		}
		export := b.command(ctx, kflow, "export", model, "--lang", to.flag,
			fmt.Sprint("--float32=", to.precision == "float32"), "-o", filepath.Join(own, to.file))
		compile := exec.CommandContext(ctx, to.compile[0], to.compile[1:]...)
		compile.Dir = own
		for _, cmd := range []*exec.Cmd{export, compile} {
			if _, err := output(cmd); err != nil {
				return nil, err
			}
		}
		all = append(all, &entrant{name: "kflow, " + to.name + " " + to.precision, cmd: b.command(ctx, filepath.Join(own, "driver.exe"))})
	}
	return all, nil
}
