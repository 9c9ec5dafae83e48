package export

import (
	"bytes"
	"cmp"
	"embed"
	"errors"
	"fmt"
	"go/format"
	"go/token"
	"regexp"
	"slices"
	"strings"
	"text/template"

	"github.com/koopmanflow/kflow/internal/law/code"
	"github.com/koopmanflow/kflow/koopman"
)

// ErrOptions is wrapped by every error that an [Options] field causes.
var ErrOptions = errors.New("bad export option")

// Options says how to write a controller. The zero value works.
type Options struct {
	// Package is the name of the Go package. For C it is the prefix of every
	// symbol, and the stem of the files' names. The default is "controller".
	Package string
	// Float32 selects single precision, for the arithmetic and the interface.
	Float32 bool
	// Header is the file name by which the C source includes its header. The
	// default is Package + ".h". Go ignores it.
	Header string
}

const defaultPackage = "controller"

//go:embed templates
var templateFiles embed.FS

var templates = template.Must(template.ParseFS(templateFiles, "templates/*.tmpl"))

// Go returns f's controller as one gofmt-formatted Go file.
func Go(f *koopman.File, opts Options) ([]byte, error) {
	name := cmp.Or(opts.Package, defaultPackage)
	if !token.IsIdentifier(name) || name == "_" {
		return nil, fmt.Errorf("%w: %q cannot name a Go package; use letters and digits, and no keyword", ErrOptions, name)
	}
	p, err := newPlan(f, code.Syntax{Package: name, Float32: opts.Float32})
	if err != nil {
		return nil, err
	}
	source, err := render("go.tmpl", p)
	if err != nil {
		return nil, err
	}
	if source, err = format.Source(source); err != nil {
		return nil, fmt.Errorf("the generated Go does not parse: %w", err)
	}
	// The tables can run to megabytes, so they are written already formatted.
	for _, t := range slices.Concat(p.Public, p.Private) {
		source = append(source, "\n"+p.Define(t)...)
	}
	return source, nil
}

// C returns f's controller as a C99 header and source file.
func C(f *koopman.File, opts Options) (header, source []byte, err error) {
	prefix := cmp.Or(opts.Package, defaultPackage)
	include := cmp.Or(opts.Header, prefix+".h")
	if err := checkC(prefix, include); err != nil {
		return nil, nil, err
	}
	p, err := newPlan(f, code.Syntax{C: true, Package: prefix, Header: include, Float32: opts.Float32})
	if err != nil {
		return nil, nil, err
	}
	for _, name := range slices.Concat(p.StateNames, p.InputNames, p.OutputNames, p.DisturbanceNames) {
		if len(name) > maxCString {
			return nil, nil, fmt.Errorf("the name %.20q… is longer than the %d bytes that C99 allows a string; shorten it", name, maxCString)
		}
	}
	if header, err = render("h.tmpl", p); err != nil {
		return nil, nil, err
	}
	if source, err = render("c.tmpl", p); err != nil {
		return nil, nil, err
	}
	return header, source, nil
}

const maxCString = 4095

var (
	cPrefix = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]*$`)
	// cInclude leaves out what C leaves undefined between an #include's quotes.
	cInclude = regexp.MustCompile(`^[\pL\pM\pN_.+ ()@,=~-]+(/[\pL\pM\pN_.+ ()@,=~-]+)*$`)
	// cLibrary is the headers that the generated files need, and so must not hide.
	cLibrary = []string{"math.h", "stdbool.h", "string.h", "stddef.h", "features.h"}
)

func checkC(prefix, include string) error {
	switch {
	case !cPrefix.MatchString(prefix):
		return fmt.Errorf("%w: %q cannot prefix C names; start with an ASCII letter, then use letters, digits and _", ErrOptions, prefix)
	case !cInclude.MatchString(include):
		return fmt.Errorf("%w: C cannot include a header named %q; use letters, digits, dots, - and _", ErrOptions, include)
	case slices.Contains(cLibrary, strings.ToLower(include)):
		return fmt.Errorf("%w: a header named %q would hide the C library's; choose another name", ErrOptions, include)
	}
	return nil
}

func render(name string, p *plan) ([]byte, error) {
	var out bytes.Buffer
	if err := templates.ExecuteTemplate(&out, name, p); err != nil {
		return nil, fmt.Errorf("the code cannot be generated: %w", err)
	}
	return out.Bytes(), nil
}
