package kit

import (
	"net/http"

	"payhub/adapters/statement"
)

// DownloadFile saves a statement to a temporary file, which release frees.
func (e Env) DownloadFile(req *http.Request, name string) (f statement.File, release func(), err error) {
	body, err := e.Download(req)
	if err != nil {
		return statement.File{}, nil, err
	}
	defer body.Close()
	return statement.Spool(name, body)
}
