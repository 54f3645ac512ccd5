tokenmint gate --issuer https://auth.example --audience https://mcp.example/mcp \
  --listen 127.0.0.1:8081 --upstream http://127.0.0.1:3000 --rule '/mcp=notes' --rule '/mcp/=notes'
