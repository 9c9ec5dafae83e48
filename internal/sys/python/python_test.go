package python

import (
	"archive/zip"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeWheel(t *testing.T, dir string) {
	t.Helper()
	must(t, os.MkdirAll(dir, 0o777))
	f, err := os.Create(filepath.Join(dir, "demo-1-py3-none-any.whl"))
	must(t, err)
	archive := zip.NewWriter(f)
	for name, text := range map[string]string{
		"METADATA": "Metadata-Version: 2.1\nName: demo\nVersion: 1\n",
		"WHEEL":    "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
	} {
		member, err := archive.Create("demo-1.dist-info/" + name)
		must(t, err)
		_, err = member.Write([]byte(text))
		must(t, err)
	}
	must(t, errors.Join(archive.Close(), f.Close()))
}

// The real pip, with no index, in a folder and with settings that each would stop it.
func TestPipWorksInSpiteOfTheUsersFolderAndPolicies(t *testing.T) {
	project := filepath.Join(t.TempDir(), "my project")
	writeWheel(t, filepath.Join(project, "wheels"))
	t.Chdir(project)
	must(t, os.WriteFile("pip.py", []byte("raise SystemExit('imported from the folder')"), 0o666))
	must(t, os.WriteFile("pip.conf", []byte("[global]\nno-index = true\nrequire-virtualenv = true\nrequire-hashes = true\n"), 0o666))
	for name, value := range map[string]string{
		"PIP_CONFIG_FILE": "pip.conf", "PIP_NO_INDEX": "1", "PIP_FIND_LINKS": "wheels", "PIP_REQUIREMENT": "absent.txt",
		"PIP_REQUIRE_VIRTUALENV": "true", "PIP_REQUIRE_HASHES": "true",
		// This has the working folder imported from, as Python 3.10 does unasked.
		"PYTHONPATH": ".",
	} {
		t.Setenv(name, value)
	}

	dest := t.TempDir()
	cmd := exec.CommandContext(t.Context(), "python3", "-m", "pip", "download", "--disable-pip-version-check", "--dest", dest, "demo==1")
	cleanUp, err := Isolate(cmd)
	must(t, err)
	out, err := cmd.CombinedOutput()
	cleanUp()
	if files, _ := os.ReadDir(dest); err != nil || len(files) != 1 {
		t.Errorf("pip fetched %v (%v):\n%s", files, err, out)
	}
	if _, err := os.Stat(cmd.Dir); err == nil {
		t.Errorf("%s was left behind", cmd.Dir)
	}
}
