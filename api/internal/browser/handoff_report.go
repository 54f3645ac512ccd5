package browser

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
)

// maxCookie leaves room for the name, and for what a renewal adds, in the 4,096 bytes that browsers keep.
const maxCookie = 4000

type reportReply struct {
	RedirectTo string `json:"redirect_to"`
}

// SignIns returns the handler of POST /admin/v1/signins, at which the platform reports
// who signed in. The caller of the route must have been authenticated.
func SignIns(is *issuer.Issuer, audit issuer.Audit) call.Handler {
	return func(c *call.Call) error {
		report, err := signin.ReadReport(c.Body, is.Now())
		if err != nil {
			return err
		}
		if err := checkChallenge(c.Ctx, is, report.Challenge); err != nil {
			return err
		}
		result, err := sealResult(c.Ctx, is, report)
		if err != nil {
			return err
		}
		audit(c.Ctx, "sign_in_reported", slog.String("sub", report.Subject), slog.String("error", report.Error))

		query := url.Values{"challenge": {report.Challenge}, resultParam: {result}}
		location := strings.TrimRight(is.Config().URL, "/") + platformCallback + "?" + query.Encode()
		return call.Reply(c, http.StatusOK, reportReply{RedirectTo: location})
	}
}

// checkChallenge refuses a challenge that this server did not make. One that has
// expired passes, because only the browser can be offered a new start.
func checkChallenge(ctx context.Context, is *issuer.Issuer, challenge string) error {
	token, err := is.Expand(ctx, challenge)
	if err != nil {
		return err
	}
	if token == "" {
		return nil // It was stored, and has expired there.
	}
	if _, ours := openJSON[ticket](is.Config(), ticketPurpose+platformCallback, token); !ours {
		const text = "challenge: it was not made by this server, or was altered or cut short"
		return &admin.Refusal{Reason: admin.Invalid, Field: "challenge", Text: text}
	}
	return nil
}

// sealResult starts a session for the reported user, if there is one, and returns the result as text for a URL.
func sealResult(ctx context.Context, is *issuer.Issuer, report signin.Report) (string, error) {
	result := platformResult{
		ChallengeHash: hashChallenge(report.Challenge),
		Error:         report.Error,
		Expires:       is.Now().Add(resultLife).UnixMilli(),
	}
	if report.Error == "" {
		result.Cookie = is.StartSession(report.User, report.AuthTime)
	}
	if excess := len(result.Cookie) - maxCookie; excess > 0 {
		excessBytes := (excess*3 + 3) / 4 // Four characters of base64 hold three bytes.
		text := fmt.Sprintf("user: it is %d bytes too large for a cookie; send fewer or shorter user.claims", excessBytes)
		return "", &admin.Refusal{Reason: admin.Invalid, Field: "user", Text: text}
	}
	const noLimit = 0 // Only the platform can have results stored.
	return is.Shorten(ctx, sealJSON(is.Config(), resultPurpose, result), resultLife, noLimit)
}
