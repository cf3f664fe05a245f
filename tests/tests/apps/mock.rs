//! A web server that gives fixed answers.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};

/// `answer` gets a whole request, and gives the status, any headers after it, and the body.
/// The server runs until the test's process ends. Its URL has no slash at the end.
pub fn serve(answer: impl Fn(&str) -> (String, String) + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let Some(request) = request(&stream) else { continue };
            let (head, body) = answer(&request);
            let length = body.len();
            let _ = write!(
                stream,
                "HTTP/1.1 {head}\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n{body}"
            );
        }
    });
    url
}

/// Serves each body at its path and query, and 404 elsewhere.
pub fn pages(pages: &[(&str, &str)]) -> String {
    let pages: Vec<_> =
        pages.iter().map(|(path, body)| (format!("GET {path} "), body.to_string())).collect();
    serve(move |request| match pages.iter().find(|page| request.starts_with(&page.0)) {
        Some((_, body)) => ("200 OK".into(), body.clone()),
        None => ("404 Not Found".into(), String::new()),
    })
}

fn request(stream: &TcpStream) -> Option<String> {
    let mut reader = BufReader::new(stream);
    let mut text = String::new();
    while !text.ends_with("\r\n\r\n") {
        reader.read_line(&mut text).ok().filter(|length| *length > 0)?;
    }
    let head = text.to_lowercase();
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    reader.take(length.unwrap_or(0)).read_to_string(&mut text).ok()?;
    Some(text)
}
