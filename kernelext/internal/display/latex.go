package display

import (
	"encoding/xml"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/koopmanflow/kflow/kernelext/internal/magic"
)

// A node is an element of the MathML that package dsl writes. JupyterLab strips
// MathML from a notebook that it does not trust, so it is shown as LaTeX.
type node struct {
	XMLName  xml.Name
	Text     string `xml:",chardata"`
	Children []node `xml:",any"`
}

var operators = map[string]string{"−": "-", "⋅": `\,`, "′": "'", "=": " &= "}

// greek is the names that TeX has a letter for.
var greek = strings.Fields(`alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi rho sigma tau phi chi psi omega
	Gamma Delta Theta Lambda Xi Sigma Phi Psi Omega`)

func latexName(name string) string {
	if slices.Contains(greek, name) {
		return `{\` + name + "}"
	}
	if utf8.RuneCountInString(name) == 1 && name != "_" {
		return name
	}
	return `\mathrm{` + strings.ReplaceAll(name, "_", `\_`) + "}"
}

func (n node) latex() string {
	parts := make([]string, len(n.Children), len(n.Children)+2)
	for i, child := range n.Children {
		parts[i] = child.latex()
		// Juxtaposed digits would read as one number.
		if child.Text == "⋅" && i+1 < len(n.Children) && n.Children[i+1].needsDot() {
			parts[i] = `\cdot `
		}
	}
	all, pair := strings.Join(parts, ""), parts[:2]
	switch n.XMLName.Local {
	case "mi":
		return latexName(n.Text)
	case "mn":
		if strings.ContainsAny(n.Text, "eE") {
			return `\text{` + n.Text + "}"
		}
		return n.Text
	case "mo":
		if op, ok := operators[n.Text]; ok {
			return op
		}
		return n.Text
	case "mfrac":
		return `\frac{` + pair[0] + "}{" + pair[1] + "}"
	case "msup":
		return "{" + pair[0] + "}^{" + pair[1] + "}"
	case "msub":
		return pair[0] + "_{" + pair[1] + "}"
	case "msqrt":
		return `\sqrt{` + all + "}"
	}
	if n.fenced() {
		return `\left` + strings.Join(parts[:len(parts)-1], "") + `\right` + parts[len(parts)-1]
	}
	return all
}

func (n node) fenced() bool {
	return len(n.Children) > 1 && (n.Children[0].Text == "(" || n.Children[0].Text == "|")
}

// needsDot reports whether a product is misread without a sign before n.
func (n node) needsDot() bool {
	if n.XMLName.Local == "mn" || n.XMLName.Local == "mfrac" {
		return true
	}
	return len(n.Children) > 0 && n.XMLName.Local != "msqrt" && n.Children[0].needsDot()
}

func (n node) plain() string {
	parts := make([]string, len(n.Children), len(n.Children)+2)
	for i, child := range n.Children {
		parts[i] = child.plain()
		if kind := n.XMLName.Local; (kind == "mfrac" || kind == "msup") && child.XMLName.Local != "msub" && len(child.Children) > 0 && !child.fenced() {
			parts[i] = "(" + parts[i] + ")"
		}
	}
	switch n.XMLName.Local {
	case "mfrac":
		return strings.Join(parts, "/")
	case "msup":
		return strings.Join(parts, "^")
	case "msqrt":
		return "√(" + strings.Join(parts, "") + ")"
	}
	if n.Text == "=" || n.Text == "+" || n.Text == "−" {
		return " " + n.Text + " "
	}
	return n.Text + strings.Join(parts, "")
}

// Equations shows <math> elements, one under another.
func (s Screen) Equations(mathML []string) {
	var latex, plain []string
	for _, element := range mathML {
		var root node
		if err := xml.Unmarshal([]byte(element), &root); err != nil {
			s.Warning("an equation could not be typeset: " + err.Error())
			continue
		}
		latex, plain = append(latex, root.latex()), append(plain, strings.ReplaceAll(root.plain(), "  ", " "))
	}
	s(magic.Output{Data: map[string]string{
		MIMEText:  strings.Join(plain, "\n"),
		MIMELaTeX: `$\displaystyle \begin{aligned}` + strings.Join(latex, ` \\[0.4em] `) + `\end{aligned}$`,
	}})
}
