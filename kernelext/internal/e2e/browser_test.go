package e2e

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
)

// A server is what Jupyter writes about itself in its runtime folder.
type server struct{ URL, Token string }

// startLab runs "kflow notebook" in dir until the test ends.
func startLab(t *testing.T, dir string) server {
	cmd := command(kflow(t), "notebook", "--no-browser")
	// The test must reach nothing but the server itself.
	const offline = `{"LabApp": {"news_url": null, "extension_manager": "readonly",
		"check_for_updates_class": "jupyterlab.NeverCheckForUpdate"}}`
	if err := atomicfile.Write(filepath.Join(scratch, "config", "jupyter_lab_config.json"), []byte(offline)); err != nil {
		t.Fatal(err)
	}
	log, err := os.Create(filepath.Join(t.TempDir(), "lab.log"))
	if err != nil {
		t.Fatal(err)
	}
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, log, log
	// With a cache of its own, the tour trains and so shows the live curve.
	cmd.Env = append(cmd.Env, "KFLOW_CACHE="+t.TempDir())
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = cmd.Process.Signal(os.Interrupt)
		if err := cmd.Wait(); err != nil {
			t.Errorf("after an interrupt, kflow notebook ended with %v", err)
		}
		if left, _ := filepath.Glob(filepath.Join(scratch, "runtime", "jpserver-*.json")); len(left) > 0 {
			t.Errorf("JupyterLab did not shut down cleanly: it left %s", left)
		}
		if text, _ := os.ReadFile(log.Name()); t.Failed() {
			t.Logf("JupyterLab's log:\n%s", text)
		}
		_ = log.Close()
	})
	for deadline := time.Now().Add(3 * time.Minute); time.Now().Before(deadline); time.Sleep(200 * time.Millisecond) {
		files, _ := filepath.Glob(filepath.Join(scratch, "runtime", "jpserver-*.json"))
		var s server
		if len(files) == 1 {
			if data, _ := os.ReadFile(files[0]); json.Unmarshal(data, &s) == nil && status(s.URL+"api") == http.StatusOK {
				return s
			}
		}
	}
	t.Fatal("JupyterLab did not start")
	return server{}
}

func status(address string) int {
	response, err := (&http.Client{Timeout: 30 * time.Second}).Get(address)
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	return response.StatusCode
}

func TestTourInJupyterLab(t *testing.T) {
	kflow(t)
	chromium, err := exec.LookPath("chromium")
	if err != nil {
		t.Fatalf("the browser test needs Chromium: %v", err)
	}
	lab := startLab(t, copyNotebooks(t))
	if address, err := url.Parse(lab.URL); err != nil || address.Hostname() != "127.0.0.1" {
		t.Fatalf("JupyterLab listens on %s, want loopback", lab.URL)
	}
	if got := status(lab.URL + "api/contents"); lab.Token == "" || got != http.StatusForbidden {
		t.Errorf("without the token the files have status %d, want %d", got, http.StatusForbidden)
	}
	pictures := absolute(t, cmp.Or(os.Getenv("KFLOW_SCREENSHOTS"), t.TempDir()))
	if err := output(python(t, "playwright", "playwright>=1.50,<2", "browser.py", chromium, lab.URL+"?token="+lab.Token, pictures)); err != nil {
		t.Fatal(err)
	}
}
