import jakarta.servlet.ServletException;
import jakarta.servlet.http.HttpServlet;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import jakarta.websocket.DeploymentException;
import jakarta.websocket.Endpoint;
import jakarta.websocket.EndpointConfig;
import jakarta.websocket.Session;
import jakarta.websocket.server.ServerContainer;
import jakarta.websocket.server.ServerEndpointConfig;
import java.io.IOException;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.StringJoiner;
import org.apache.catalina.Context;
import org.apache.catalina.startup.Tomcat;
import org.apache.coyote.http2.Http2Protocol;
import org.apache.tomcat.util.json.JSONFilter;
import org.apache.tomcat.websocket.server.WsSci;

public class TomcatAPI {
    /** The arguments are the address and a folder to work in. An embedded Tomcat has no shutdown port. */
    public static void main(String[] args) throws Exception {
        String[] address = args[0].split(":");
        Tomcat tomcat = new Tomcat();
        tomcat.setBaseDir(args[1]);
        tomcat.setPort(Integer.parseInt(address[1]));
        tomcat.getConnector().setProperty("address", address[0]);
        tomcat.getConnector().addUpgradeProtocol(new Http2Protocol());
        Context context = tomcat.addContext("", null);
        context.addServletContainerInitializer(new WsSci(), null);
        for (String route : List.of("articles", "drafts", "repo")) {
            Tomcat.addServlet(context, route, new Route()).setAsyncSupported(true);
            context.addServletMappingDecoded("/" + route + "/*", route);
        }
        tomcat.start();
        tomcat.getServer().await();
    }

    static class Route extends HttpServlet {
        @Override
        protected void service(HttpServletRequest request, HttpServletResponse response) throws IOException, ServletException {
            switch (request.getRequestURI()) {
                case "/articles/events" -> {
                    request.startAsync().setTimeout(60_000);
                    response.setContentType("text/event-stream");
                    response.getWriter().print("data: " + request.getHeader("X-Auth-User") + "\n\n");
                    response.flushBuffer();
                }
                case "/articles/socket" -> upgrade(request, response);
                case "/articles/folder" -> response.sendRedirect(request.getRequestURL() + "/");
                default -> report(request, response);
            }
        }

        private void upgrade(HttpServletRequest request, HttpServletResponse response) throws IOException, ServletException {
            ServerEndpointConfig config = ServerEndpointConfig.Builder.create(Socket.class, "/articles/socket").build();
            config.getUserProperties().put("user", request.getHeader("X-Auth-User"));
            ServerContainer container = (ServerContainer) getServletContext().getAttribute(ServerContainer.class.getName());
            try {
                container.upgradeHttpToWebSocket(request, response, config, Map.of());
            } catch (DeploymentException e) {
                throw new ServletException(e);
            }
        }

        private void report(HttpServletRequest request, HttpServletResponse response) throws IOException {
            StringJoiner headers = new StringJoiner(",");
            for (String name : Collections.list(request.getHeaderNames())) {
                headers.add(quote(name) + ":" + quote(String.join(", ", Collections.list(request.getHeaders(name)))));
            }
            String target = request.getRequestURI() + (request.getQueryString() == null ? "" : "?" + request.getQueryString());
            int size = request.getInputStream().readAllBytes().length;
            response.setHeader("Access-Control-Allow-Origin", "*");
            response.setHeader("Access-Control-Allow-Headers", "Authorization");
            response.getWriter().printf(
                "{\"route\":%s,\"target\":%s,\"headers\":{%s},\"size\":%d}", quote(getServletName()), quote(target), headers, size);
        }

        private static String quote(String text) {
            return '"' + JSONFilter.escape(text) + '"';
        }
    }

    public static class Socket extends Endpoint {
        @Override
        public void onOpen(Session session, EndpointConfig config) {
            String user = (String) config.getUserProperties().get("user");
            session.addMessageHandler(String.class, message -> session.getAsyncRemote().sendText(user));
        }
    }
}
