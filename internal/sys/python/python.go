// Package python prepares the commands that run pip, venv and Jupyter's tools.
package python

import (
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// overrides turn off the policies that are meant for the user's own projects.
// kflow installs only into folders of its own. A value outranks pip.conf, which
// an unset variable would not.
var overrides = []string{"PIP_REQUIRE_VIRTUALENV=0", "PIP_REQUIRE_VENV=0", "PIP_REQUIRE_HASHES=0", "PIP_USER=0"}

// redirections would send an installation elsewhere, or change what is in it.
var redirections = []string{
	"PIP_TARGET", "PIP_PREFIX", "PIP_ROOT", "PIP_PYTHON", "PIP_REQUIREMENT", "PIP_NO_DEPS", "PIP_DRY_RUN",
}

// These variables hold a path, or paths between spaces, which may be relative
// to the user's folder.
var (
	paths = []string{
		"PIP_CONFIG_FILE", "PIP_CERT", "PIP_CLIENT_CERT", "PIP_CACHE_DIR", "REQUESTS_CA_BUNDLE", "SSL_CERT_FILE",
		"JUPYTER_DATA_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "TMPDIR",
	}
	pathLists = []string{"PIP_FIND_LINKS", "PIP_CONSTRAINT"}
)

// Isolate prepares cmd to install something, or to ask a tool for its version.
// It is StartElsewhere without the settings of pip that would stop or redirect
// an installation. The user's index, proxy and certificates still apply.
func Isolate(cmd *exec.Cmd) (cleanUp func(), err error) {
	cmd.Env = slices.DeleteFunc(cmd.Environ(), func(entry string) bool {
		name, _, _ := strings.Cut(entry, "=")
		return slices.Contains(redirections, name)
	})
	cmd.Env = append(cmd.Env, overrides...)
	return StartElsewhere(cmd)
}

// StartElsewhere makes cmd start in an empty folder, which cleanUp removes.
// Python imports from the folder that it starts in, and the user's may hold
// anyone's files. Paths among cmd's arguments must be absolute.
func StartElsewhere(cmd *exec.Cmd) (cleanUp func(), err error) {
	dir, err := os.MkdirTemp("", "kflow-python")
	if err != nil {
		return nil, fmt.Errorf("making a folder for Python to run in: %w; check TMPDIR", err)
	}
	cmd.Dir = dir
	cmd.Env = cmd.Environ()
	for i, entry := range cmd.Env {
		name, value, _ := strings.Cut(entry, "=")
		switch {
		case slices.Contains(paths, name) && value != "":
			cmd.Env[i] = name + "=" + absolute(value)
		case slices.Contains(pathLists, name):
			cmd.Env[i] = name + "=" + absoluteList(value)
		}
	}
	return func() { _ = os.RemoveAll(dir) }, nil
}

func absolute(path string) string {
	full, err := filepath.Abs(path)
	if err != nil {
		return path
	}
	return full
}

// absoluteList gives relative paths as URLs, as the folder's name may have a space.
func absoluteList(list string) string {
	words := strings.Fields(list)
	for i, word := range words {
		_, err := os.Stat(word)
		if err == nil && !filepath.IsAbs(word) {
			words[i] = (&url.URL{Scheme: "file", Path: filepath.ToSlash(absolute(word))}).String()
		}
	}
	return strings.Join(words, " ")
}
