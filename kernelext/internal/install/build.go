package install

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// The programs that the kernel runs. With a checkout, go.mod gives their versions.
const (
	gonbPackage, gonbVersion           = "github.com/janpfeifer/gonb", "v0.11.3"
	goimportsPackage, goimportsVersion = "golang.org/x/tools/cmd/goimports", "v0.51.0"
)

// build puts GoNB and goimports in bin, and compiles what Go cells import.
func build(ctx context.Context, checkout, bin string, log io.Writer) error {
	fmt.Fprintln(log, "building GoNB and goimports")
	if err := buildTools(ctx, checkout, bin); err != nil {
		return err
	}
	if checkout == "" {
		fmt.Fprintln(log, "warning: no clone of kflow was found, so Go cells cannot import it; name one with --source")
		return nil
	}
	fmt.Fprintln(log, "compiling the packages that Go cells import")
	if err := runGo(ctx, checkout, "build", module+"/kernelext", "gonum.org/v1/plot/plotutil"); err != nil {
		if ctx.Err() != nil {
			return err
		}
		fmt.Fprintln(log, "warning: Go cells will not be able to import kflow:", err)
	}
	return nil
}

// buildTools works in a module of its own. That is always in the same place, so
// that Go's build cache serves the next installation.
func buildTools(ctx context.Context, checkout, bin string) error {
	dir := filepath.Join(filepath.Dir(bin), "build")
	if err := os.RemoveAll(dir); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o755); err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if err := requireTools(ctx, checkout, dir); err != nil {
		return err
	}
	if err := markExits(ctx, dir); err != nil {
		return err
	}
	return runGo(ctx, dir, "build", "-buildvcs=false", "-o", bin+string(filepath.Separator), gonbPackage, goimportsPackage)
}

// requireTools writes the go.mod and go.sum of dir.
func requireTools(ctx context.Context, checkout, dir string) error {
	if checkout == "" {
		if err := runGo(ctx, dir, "mod", "init", "tools"); err != nil {
			return err
		}
		return runGo(ctx, dir, "get", gonbPackage+"@"+gonbVersion, goimportsPackage+"@"+goimportsVersion)
	}
	for _, name := range []string{"go.mod", "go.sum"} {
		text, err := os.ReadFile(filepath.Join(checkout, name))
		if err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(dir, name), text, 0o644); err != nil {
			return err
		}
	}
	return nil
}
