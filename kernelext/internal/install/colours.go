package install

import (
	"crypto/sha256"
	_ "embed" // for the extension's script
	"encoding/json"
	"fmt"
	"path/filepath"

	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
)

//go:embed colours.js
var coloursScript []byte

// installColours adds the JupyterLab extension that colours %%kflow cells to
// Jupyter's folder, data.
func installColours(data string) error {
	// Browsers keep an extension's files for a year, so the name follows the content.
	sum := sha256.Sum256(coloursScript)
	script := fmt.Sprintf("static/remoteEntry.%x.js", sum[:8])
	manifest, err := json.MarshalIndent(map[string]any{
		"name":        KernelName,
		"version":     "1.0.0",
		"description": "Colours %%kflow cells",
		"jupyterlab":  map[string]any{"extension": true, "_build": map[string]string{"load": script, "extension": "./extension"}},
	}, "", "  ")
	if err != nil {
		return err
	}
	dir := filepath.Join(data, "labextensions", KernelName)
	return atomicfile.WriteTracked(dir, map[string][]byte{"package.json": manifest, script: coloursScript})
}
