package chart

import (
	"bytes"
	"cmp"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"maps"
	"slices"

	"gonum.org/v1/plot/vg/vgimg"
)

// PNG returns the chart as an image 880 pixels wide.
func (c *Chart) PNG() ([]byte, error) {
	size := c.size()
	canvas := vgimg.New(size.X, size.Y)
	c.draw(canvas)
	var b bytes.Buffer
	if err := png.Encode(&b, quantise(canvas.Image().(*image.RGBA))); err != nil {
		return nil, fmt.Errorf("encoding a plot as PNG: %w", err)
	}
	return b.Bytes(), nil
}

// quantise returns img in a palette of its own colours. The commonest are kept
// exactly, and the shades along edges roughly, which makes the file far smaller.
func quantise(img *image.RGBA) *image.Paletted {
	// A rare colour within this squared distance of a kept one takes its place.
	const near = 3 * 11 * 11
	pixel := func(i int) color.RGBA { return color.RGBA{img.Pix[4*i], img.Pix[4*i+1], img.Pix[4*i+2], 0xff} }
	out := image.NewPaletted(img.Rect, nil)
	counts := map[color.RGBA]int{}
	for i := range out.Pix {
		counts[pixel(i)]++
	}
	index := make(map[color.RGBA]uint8, len(counts))
	for _, c := range slices.SortedFunc(maps.Keys(counts), func(a, b color.RGBA) int {
		return cmp.Or(counts[b]-counts[a], cmp.Compare(a.R, b.R), cmp.Compare(a.G, b.G), cmp.Compare(a.B, b.B))
	}) {
		nearest, distance := 0, 1<<30
		for k, kept := range out.Palette {
			if d := squaredDistance(c, kept.(color.RGBA)); d < distance {
				nearest, distance = k, d
			}
		}
		if common := counts[c] > len(out.Pix)/500; (common || distance > near) && len(out.Palette) < 256 {
			nearest, out.Palette = len(out.Palette), append(out.Palette, c)
		}
		index[c] = uint8(nearest)
	}
	for i := range out.Pix {
		out.Pix[i] = index[pixel(i)]
	}
	return out
}

func squaredDistance(a, b color.RGBA) int {
	red, green, blue := int(a.R)-int(b.R), int(a.G)-int(b.G), int(a.B)-int(b.B)
	return red*red + green*green + blue*blue
}
