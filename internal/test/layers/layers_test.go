package layers

import (
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/internal/sys/version"
	"github.com/koopmanflow/kflow/internal/test/testenv"
)

// Each of these is a layer with all that lies below it. A name stands for a
// folder and everything under it.
const (
	num      = "internal/sys internal/num"
	law      = num + " lqr internal/law"
	model    = law + " internal/control/plan koopman sim"
	data     = model + " dsl internal/data"
	learn    = data + " gomlxmodel internal/learn"
	control  = learn + " internal/control"
	evidence = control + " internal/evidence"
	pipeline = evidence + " export internal/pipeline"
	program  = pipeline + " report . kernelext"
)

// allowed says what a folder may import from this module, besides its own
// packages. The longest folder that holds a package decides.
var allowed = map[string]string{
	"internal/sys":             "",
	"internal/num":             num,
	"lqr":                      num,
	"internal/expr":            num,
	"dsl":                      num + " lqr internal/expr",
	"internal/law":             law,
	"koopman":                  model,
	"sim":                      model,
	"export":                   model,
	"gomlxmodel":               model + " dsl",
	"internal/data":            data,
	"internal/learn":           learn,
	"internal/control":         control,
	"internal/evidence":        evidence,
	"report":                   model + " internal/learn internal/evidence/figures",
	"internal/pipeline":        pipeline,
	"internal/pipeline/output": pipeline + " report",
	".":                        pipeline + " report",
	"kernelext":                program,
	"cmd":                      program,
	"bench":                    program,
	"bench/zoo":                program + " internal/test/zoo",
	"examples":                 program,
	"internal/test":            program,
}

const (
	gomlx = "github.com/gomlx"
	plot  = "gonum.org/v1/plot"
)

// unreachable is what a package must not depend on, even through others.
var unreachable = map[string][]string{
	"lqr":     {"C", gomlx, plot, "dsl"},
	"koopman": {"C", gomlx, plot, "dsl"},
	"sim":     {"C", gomlx, plot, "dsl"},
	"export":  {"C", gomlx, plot, "dsl"},
	"dsl":     {"C", gomlx, plot},
	"report":  {"C", gomlx},
}

// A graph maps each package to its imports. This module's go by their folders.
type graph map[string][]string

// readGraph reads the sources themselves, so that no build tag hides an import.
func readGraph(t *testing.T) graph {
	t.Helper()
	g := graph{}
	err := fs.WalkDir(os.DirFS(testenv.Root()), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && name != "." && !holdsPackages(name) {
			return fs.SkipDir
		}
		if path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") {
			return nil
		}
		return g.add(name)
	})
	if err != nil {
		t.Fatal(err)
	}
	return g
}

// holdsPackages is false for test data, hidden folders, and what kflow run writes.
func holdsPackages(dir string) bool {
	name := path.Base(dir)
	return name != "testdata" && name != "out" && !strings.HasSuffix(name, "-out") && !strings.HasPrefix(name, ".")
}

func (g graph) add(name string) error {
	file, err := parser.ParseFile(token.NewFileSet(), testenv.Root(name), nil, parser.ImportsOnly)
	if err != nil {
		return err
	}
	imports := g[path.Dir(name)]
	for _, spec := range file.Imports {
		imported := strings.Trim(spec.Path.Value, `"`)
		if within(imported, version.Module) {
			imported = path.Join(".", strings.TrimPrefix(imported, version.Module))
		}
		if !slices.Contains(imports, imported) {
			imports = append(imports, imported)
		}
	}
	g[path.Dir(name)] = imports
	return nil
}

func within(pkg, folder string) bool { return pkg == folder || strings.HasPrefix(pkg, folder+"/") }

func withinAny(pkg string, folders []string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool { return within(pkg, folder) })
}

func layerOf(pkg string) (layer string) {
	for folder := range allowed {
		if within(pkg, folder) && len(folder) > len(layer) {
			layer = folder
		}
	}
	return layer
}

// faults describes every import that breaks a rule.
func (g graph) faults() []string {
	var faults []string
	for _, pkg := range slices.Sorted(maps.Keys(g)) {
		layer := layerOf(pkg)
		if layer == "" {
			faults = append(faults, pkg+" is in no layer")
			continue
		}
		below := append(strings.Fields(allowed[layer]), layer)
		for _, imported := range g[pkg] {
			_, own := g[imported]
			pointsUp := own && !withinAny(imported, below)
			if pointsUp || (within(imported, gomlx) && layer != "gomlxmodel") {
				faults = append(faults, pkg+" imports "+imported)
			}
		}
		if route := g.route(pkg, unreachable[pkg], map[string]bool{}); route != "" {
			faults = append(faults, route)
		}
	}
	return faults
}

// route returns a chain of imports from pkg to one of the targets, or "".
func (g graph) route(pkg string, targets []string, seen map[string]bool) string {
	if withinAny(pkg, targets) {
		return pkg
	}
	if seen[pkg] {
		return ""
	}
	seen[pkg] = true
	for _, imported := range g[pkg] {
		if rest := g.route(imported, targets, seen); rest != "" {
			return pkg + " → " + rest
		}
	}
	return ""
}

func TestImportsPointDown(t *testing.T) {
	g := readGraph(t)
	if !slices.Contains(g["cmd/kflow"], ".") {
		t.Fatalf("the imports were not read: cmd/kflow has %q", g["cmd/kflow"])
	}
	for _, fault := range g.faults() {
		t.Error(fault)
	}
}

func TestEachRuleCanFail(t *testing.T) {
	for want, g := range map[string]graph{
		"internal/num/ode imports internal/law":    {"internal/num/ode": {"internal/law"}, "internal/law": nil},
		"internal/pipeline imports report":         {"internal/pipeline": {"report"}, "report": nil},
		"cmd/kflow imports github.com/gomlx/gomlx": {"cmd/kflow": {"github.com/gomlx/gomlx"}},
		"sim → internal/control/plan → dsl":        {"sim": {"internal/control/plan"}, "internal/control/plan": {"dsl"}, "dsl": nil},
		"internal/misc is in no layer":             {"internal/misc": nil},
	} {
		if got := g.faults(); !slices.Equal(got, []string{want}) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
