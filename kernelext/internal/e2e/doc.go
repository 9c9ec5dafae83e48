// Package e2e tests the installed kernel against real Jupyter: the committed
// notebooks, the protocol, and JupyterLab in a browser.
//
// The slow tests run only when KFLOW_E2E=1. They install JupyterLab and
// Playwright with pip into the user's cache folder, and need chromium on PATH.
// KFLOW_SCREENSHOTS names a folder in which to keep the browser's pictures.
package e2e
