package main

import (
	"bytes"
	"cmp"
	"context"
	"flag"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
	"github.com/koopmanflow/kflow/koopman"
)

const defaultPackage = "controller"

// An exportJob is a controller to write, and where.
type exportJob struct {
	file *koopman.File
	opts export.Options
	// model is the path of the file that was read, and out the value of -o.
	model, out string
	stdout     io.Writer
}

func exportModel(_ context.Context, args []string, stdout, _ io.Writer) error {
	job := exportJob{stdout: stdout}
	flags := flag.NewFlagSet("export", flag.ContinueOnError)
	flags.StringVar(&job.opts.Package, "package", defaultPackage, "the `NAME` of the Go package, or the prefix of the C symbols")
	flags.BoolVar(&job.opts.Float32, "float32", false, "use single precision")
	lang := flags.String("lang", "", "the `language`: go or c (default: c if -o ends in .c or .h, else go)")
	row := flags.String("controller", "", "export this `ROW` of the report, such as taylor (default: the one that it chose)")
	flags.StringVar(&job.out, "o", "", "write to `PATH`: a file, a folder, or - for standard output "+
		"(default: Go to standard output, C to NAME.c and NAME.h)")
	files, err := parseArgs(flags, "export MODEL [flags]", 1, args, stdout)
	if err != nil {
		return err
	}
	result, err := kflow.Load(files[0])
	if err != nil {
		return usageError{err}
	}
	job.file = result.File()
	if *row != "" {
		job.file, err = job.file.Row(strings.ToLower(*row))
		if err != nil {
			return usageError{err}
		}
	}
	job.opts.Package = cmp.Or(job.opts.Package, defaultPackage)
	job.model = files[0]
	if isFolder(job.model) {
		job.model = filepath.Join(job.model, "model.json")
	}
	switch cmp.Or(strings.ToLower(*lang), languageOf(job.out)) {
	case "go":
		return job.writeGo()
	case "c":
		return job.writeC()
	}
	return usageError{fmt.Errorf("cannot export to %q; use --lang go or --lang c", *lang)}
}

func languageOf(path string) string {
	switch filepath.Ext(path) {
	case ".c", ".h":
		return "c"
	}
	return "go"
}

func (j exportJob) writeGo() error {
	source, err := export.Go(j.file, j.opts)
	if err != nil {
		return err
	}
	path := j.out
	if isFolder(path) {
		path = filepath.Join(path, j.opts.Package+".go")
	}
	if err := j.check(path); err != nil {
		return err
	}
	return emit(path, source, j.stdout)
}

func (j exportJob) writeC() error {
	if j.out != "" && isStream(j.out) {
		return j.streamC()
	}
	base := strings.TrimSuffix(strings.TrimSuffix(j.out, ".c"), ".h")
	if j.out == "" || isFolder(j.out) {
		base = filepath.Join(j.out, j.opts.Package)
	}
	j.opts.Header = filepath.Base(base + ".h")
	header, source, err := export.C(j.file, j.opts)
	if err != nil {
		return err
	}
	for _, path := range []string{base + ".c", base + ".h"} {
		if err := j.check(path); err != nil {
			return err
		}
	}
	return atomicfile.WriteAll("", map[string][]byte{base + ".h": header, base + ".c": source})
}

// streamC writes one translation unit: the source, with the header in place of
// its #include.
func (j exportJob) streamC() error {
	j.opts.Header = defaultPackage + ".h"
	header, source, err := export.C(j.file, j.opts)
	if err != nil {
		return err
	}
	include := "\n#include \"" + j.opts.Header + "\"\n"
	return emit(j.out, bytes.Replace(source, []byte(include), append([]byte("\n"), header...), 1), j.stdout)
}

// check lets the file that -o names be replaced, and any other only if it is
// exported code.
func (j exportJob) check(path string) error {
	err := checkOutput(path, j.model)
	if err != nil || path == j.out {
		return err
	}
	return checkOurs(path, generatedMark)
}
