package api

import "github.com/labstack/echo/v4"

func (s *Server) Routes() []*echo.Route { return s.echo.Routes() }
