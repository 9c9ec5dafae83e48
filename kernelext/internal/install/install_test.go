package install

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/mod/modfile"
)

func newCheckout(t *testing.T, name string) string {
	dir := filepath.Join(t.TempDir(), name)
	if err := errors.Join(os.Mkdir(dir, 0o755), os.WriteFile(filepath.Join(dir, "go.mod"), []byte("module "+module), 0o644)); err != nil {
		t.Fatal(err)
	}
	return dir
}

func TestVersionsAreThoseOfGoMod(t *testing.T) {
	data, err := os.ReadFile("../../../go.mod")
	if err != nil {
		t.Fatal(err)
	}
	file, err := modfile.Parse("go.mod", data, nil)
	if err != nil {
		t.Fatal(err)
	}
	for tool, version := range map[string]string{gonbPackage: gonbVersion, goimportsPackage: goimportsVersion} {
		if !slices.ContainsFunc(file.Tool, func(line *modfile.Tool) bool { return line.Path == tool }) ||
			!slices.ContainsFunc(file.Require, func(r *modfile.Require) bool {
				return strings.HasPrefix(tool, r.Mod.Path) && r.Mod.Version == version
			}) {
			t.Errorf("go.mod does not have the tool %s at %s", tool, version)
		}
	}
}

func TestFindCheckout(t *testing.T) {
	own, _ := filepath.Abs("../../..")
	if got, err := findCheckout("", ""); got != own || err != nil {
		t.Errorf("got %q, %v; want %q", got, err, own)
	}
	asked := newCheckout(t, "a clone")
	if got, err := findCheckout(asked, own); got != asked || err != nil {
		t.Errorf("got %q, %v; want %q", got, err, asked)
	}
	for _, bad := range []string{t.TempDir(), newCheckout(t, "a,b")} {
		if _, err := findCheckout(bad, own); !errors.Is(err, ErrCheckout) {
			t.Errorf("%s: got %v, want ErrCheckout", bad, err)
		}
	}
}

func TestConfigDoesWithoutACheckoutThatHasGone(t *testing.T) {
	dir, checkout := t.TempDir(), newCheckout(t, "clone")
	if err := register(dir, settings{Checkout: checkout}); err != nil {
		t.Fatal(err)
	}
	self := filepath.Join(dir, "bin", "kflow")
	if got := Config(self).GoNB; !slices.Contains(got, "-go_work="+checkout) {
		t.Errorf("got %q, want the checkout", got)
	}
	if err := os.RemoveAll(checkout); err != nil {
		t.Fatal(err)
	}
	if got := Config(self).GoNB; len(got) != 1 {
		t.Errorf("got %q, want no arguments", got)
	}
}
