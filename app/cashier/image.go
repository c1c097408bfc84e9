package cashier

import (
	"bytes"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"net/http"

	"github.com/boombuler/barcode"
	"github.com/boombuler/barcode/code128"
	"github.com/boombuler/barcode/qr"

	"payhub/domain/problem"
	"payhub/domain/provider"
)

// scanCode draws the one QR code. A visitor who came by it cannot draw another.
func (r *request) scanCode() error {
	if r.visit.Scanned {
		return problem.NotFound("image")
	}
	return r.drawQR(r.hub.Payments.ScanURL(r.visit.Payment))
}

// attemptCode draws a provider's code for as long as it should be paid.
func (r *request) attemptCode() error {
	a := r.visit.Awaiting(r.c.Param("reference"))
	switch {
	case a != nil && a.Action.Type == provider.ActionQR:
		return r.drawQR(a.Action.Value)
	case a != nil && a.Action.Type == provider.ActionPaymentCode:
		code, err := code128.Encode(a.Action.Value)
		if err != nil {
			return err
		}
		const bar, height, margin = 4, 140, 10
		return r.draw(code, image.Pt(bar, height), image.Pt(margin*bar, 4*bar))
	default:
		return problem.NotFound("image")
	}
}

func (r *request) drawQR(text string) error {
	code, err := qr.Encode(text, qr.M, qr.Auto)
	if err != nil {
		return err
	}
	const module, margin = 8, 4
	return r.draw(code, image.Pt(module, module), image.Pt(margin*module, margin*module))
}

// draw answers with the code in black and white, inside the blank margin that scanners need. Sizes are in pixels.
func (r *request) draw(code barcode.Barcode, module, margin image.Point) error {
	size := image.Pt(code.Bounds().Dx()*module.X, code.Bounds().Dy()*module.Y)
	scaled, err := barcode.Scale(code, size.X, size.Y)
	if err != nil {
		return err
	}
	canvas := image.NewPaletted(image.Rectangle{Max: size.Add(margin.Mul(2))}, color.Palette{color.White, color.Black})
	draw.Draw(canvas, scaled.Bounds().Add(margin), scaled, image.Point{}, draw.Src)
	var out bytes.Buffer
	if err := png.Encode(&out, canvas); err != nil {
		return err
	}
	r.c.Data(http.StatusOK, "image/png", out.Bytes())
	return nil
}
