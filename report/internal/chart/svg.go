package chart

import (
	"bytes"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"math"
	"strconv"

	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
)

// SVG returns the chart as an svg element with that title. It can stand alone
// or inside an HTML page, and refers to nothing outside itself.
func (c *Chart) SVG(title string) []byte {
	size := c.size()
	s := &svgCanvas{height: size.Y, svgState: svgState{colour: "#000", width: 1}}
	fmt.Fprintf(&s.out, `<svg xmlns="http://www.w3.org/2000/svg" width="%.0fpt" height="%.0fpt" viewBox="0 0 %d %d" role="img" aria-label="`,
		size.X, size.Y, tenths(size.X), tenths(size.Y))
	s.escape(title)
	s.out.WriteString(`" font-family="Liberation Sans,Arial,Helvetica,sans-serif" fill="none" stroke-linejoin="round">` +
		`<rect width="100%" height="100%" fill="#fff"/>` + "\n")
	c.draw(s)
	s.out.WriteString("</svg>\n")
	return s.out.Bytes()
}

// An svgCanvas is the part of vg.Canvas that charts use: straight paths, text
// that may be rotated, and images. It stands in for vgsvg because it writes
// relative steps in whole tenths of a point, which are quicker and far shorter.
type svgCanvas struct {
	svgState
	out    bytes.Buffer
	height vg.Length
	saved  []svgState
}

type svgState struct {
	colour string
	width  vg.Length
	dashes []vg.Length
	angle  float64
}

func tenths(l vg.Length) int64 { return int64(math.Round(10 * float64(l))) }

// escape writes text, with U+FFFD for what XML cannot hold.
func (s *svgCanvas) escape(text string) {
	_ = xml.EscapeText(&s.out, []byte(text)) // A bytes.Buffer never fails.
}

func (s *svgCanvas) SetLineWidth(w vg.Length)                     { s.width = w }
func (s *svgCanvas) SetLineDash(pattern []vg.Length, _ vg.Length) { s.dashes = pattern }
func (s *svgCanvas) Rotate(angle float64)                         { s.angle += angle }
func (s *svgCanvas) Push()                                        { s.saved = append(s.saved, s.svgState) }
func (s *svgCanvas) Translate(vg.Point)                           { panic("chart: a chart never translates its canvas") }
func (s *svgCanvas) Scale(_, _ float64)                           { panic("chart: a chart never scales its canvas") }

func (s *svgCanvas) Pop() {
	s.svgState, s.saved = s.saved[len(s.saved)-1], s.saved[:len(s.saved)-1]
}

func (s *svgCanvas) SetColor(c color.Color) {
	r, g, b, _ := c.RGBA()
	s.colour = fmt.Sprintf("#%02x%02x%02x", r>>8, g>>8, b>>8)
}

func (s *svgCanvas) Stroke(path vg.Path) {
	fmt.Fprintf(&s.out, `<path stroke="%s" stroke-width="%d"`, s.colour, tenths(s.width))
	if len(s.dashes) > 0 {
		s.out.WriteString(` stroke-dasharray="`)
		for _, dash := range s.dashes {
			fmt.Fprintf(&s.out, " %d", tenths(dash))
		}
		s.out.WriteByte('"')
	}
	s.finishPath(path)
}

func (s *svgCanvas) Fill(path vg.Path) {
	fmt.Fprintf(&s.out, `<path fill="%s"`, s.colour)
	s.finishPath(path)
}

func (s *svgCanvas) finishPath(path vg.Path) {
	d := append(s.out.AvailableBuffer(), ` d="`...)
	var lastX, lastY int64
	for _, step := range path {
		x, y := tenths(step.Pos.X), tenths(s.height-step.Pos.Y)
		switch step.Type {
		case vg.MoveComp:
			// Pairs that follow a relative move are relative lines.
			d = append(d, 'm')
		case vg.LineComp:
			d = append(d, ' ')
		default:
			continue // A fill closes itself, and strokes end where they began.
		}
		d = strconv.AppendInt(append(strconv.AppendInt(d, x-lastX, 10), ' '), y-lastY, 10)
		lastX, lastY = x, y
	}
	s.out.Write(append(d, "\"/>\n"...))
}

func (s *svgCanvas) FillString(face font.Face, at vg.Point, text string) {
	fmt.Fprintf(&s.out, `<text fill="%s" font-size="%d" `, s.colour, tenths(face.Font.Size))
	if s.angle == 0 {
		fmt.Fprintf(&s.out, `x="%d" y="%d">`, tenths(at.X), tenths(s.height-at.Y))
	} else {
		fmt.Fprintf(&s.out, `transform="translate(0 %d) rotate(%.4g)" x="%d" y="%d">`,
			tenths(s.height), -s.angle*180/math.Pi, tenths(at.X), tenths(-at.Y))
	}
	s.escape(text)
	s.out.WriteString("</text>\n")
}

func (s *svgCanvas) DrawImage(at vg.Rectangle, img image.Image) {
	var encoded bytes.Buffer
	if err := png.Encode(&encoded, img); err != nil {
		return // Only an empty image fails, and there is nothing of it to draw.
	}
	fmt.Fprintf(&s.out, `<image x="%d" y="%d" width="%d" height="%d" preserveAspectRatio="none" href="data:image/png;base64,%s"/>`+"\n",
		tenths(at.Min.X), tenths(s.height-at.Max.Y), tenths(at.Size().X), tenths(at.Size().Y),
		base64.StdEncoding.EncodeToString(encoded.Bytes()))
}
