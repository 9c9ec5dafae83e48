package install

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"golang.org/x/mod/modfile"
)

const module = "github.com/koopmanflow/kflow"

// ErrCheckout is wrapped by the error for a folder that cannot serve as the checkout.
var ErrCheckout = errors.New("not a usable clone of kflow")

func isCheckout(dir string) bool {
	data, err := os.ReadFile(filepath.Join(dir, "go.mod"))
	return filepath.IsAbs(dir) && err == nil && modfile.ModulePath(data) == module
}

// findCheckout returns the clone that Go cells import: the one that was asked
// for, else the one that this program was built from, that it lies in or runs
// in, or that an earlier installation used. It returns "" if there is none.
func findCheckout(asked, earlier string) (string, error) {
	if asked != "" {
		dir, err := filepath.Abs(asked)
		if err != nil || !isCheckout(dir) {
			return "", fmt.Errorf("%s is %w: it has no go.mod of %s", asked, ErrCheckout, module)
		}
		return dir, checkName(dir)
	}
	// A place that is not known is "", or relative, and is no checkout.
	_, source, _, _ := runtime.Caller(0)
	self, _ := os.Executable()
	here, _ := os.Getwd()
	for _, dir := range []string{source, self, here, earlier} {
		for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
			if isCheckout(dir) {
				return dir, checkName(dir)
			}
		}
	}
	return "", nil
}

func checkName(dir string) error {
	if strings.Contains(dir, ",") {
		return fmt.Errorf("%s is %w: GoNB cannot take a path with a comma; move it", dir, ErrCheckout)
	}
	return nil
}
