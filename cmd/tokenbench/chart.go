package main

import (
	"bytes"
	"fmt"
	"html"
)

// chart draws a pair of bars for each comparison. It has its own background, so
// that it can be read on a dark page.
func chart(results []comparison) []byte {
	const (
		width       = 720
		left        = 160 // The bars start here.
		top         = 68
		longestBar  = 440
		barHeight   = 14
		pairHeight  = 42
		ourColour   = "#0b6e4f"
		theirColour = "#a5adb6"
		title       = "CPU time per exchange, server and Redis together (less is better)"
	)
	most := 1.0
	for _, c := range results {
		most = max(most, c.ours.cpu, c.theirs.cpu)
	}

	var svg bytes.Buffer
	rect := func(x, y int, length float64, colour string) {
		fmt.Fprintf(&svg, `<rect x="%d" y="%d" width="%.1f" height="%d" fill="%s"/>`+"\n", x, y, length, barHeight, colour)
	}
	text := func(x float64, y int, words string) {
		fmt.Fprintf(&svg, `<text x="%.1f" y="%d">%s</text>`+"\n", x, y+barHeight-2, html.EscapeString(words))
	}
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d"`+
		` role="img" font-family="sans-serif" font-size="13" fill="#1f2328">
<title>%[3]s</title>
<rect width="100%%" height="100%%" fill="#fff"/>
<text x="16" y="24" font-size="15" font-weight="bold">%[3]s</text>
`, width, top+pairHeight*len(results), title)
	rect(left, 38, barHeight, ourColour)
	text(left+20, 38, string(onRedis))
	rect(left+120, 38, barHeight, theirColour)
	text(left+140, 38, string(peer))

	for i, c := range results {
		y := top + i*pairHeight
		ours := c.ours.cpu / most * longestBar
		theirs := c.theirs.cpu / most * longestBar
		text(16, y+barHeight/2, c.mode+", "+c.alg)
		rect(left, y, ours, ourColour)
		text(left+ours+6, y, fmt.Sprintf("%.0f µs (×%.2f)", c.ours.cpu, c.ours.cpu/c.theirs.cpu))
		rect(left, y+barHeight+2, theirs, theirColour)
		text(left+theirs+6, y+barHeight+2, fmt.Sprintf("%.0f µs", c.theirs.cpu))
	}
	svg.WriteString("</svg>\n")
	return svg.Bytes()
}
