//! Takes apart an nginx `log_format` or an Apache `LogFormat`, as its configuration file has it.

/// Apache's directives are given the names of nginx's variables.
#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    Literal(String),
    Variable(String),
    /// A time, as `strftime` writes it by this pattern.
    Clock(String),
}

/// The error completes a sentence that starts with the format.
pub fn parse(pasted: &str) -> Result<Vec<Token>, &'static str> {
    let mut pasted = pasted.trim();
    while let Some((_comment, rest)) = pasted.split_once('\n').filter(|_| pasted.starts_with('#')) {
        pasted = rest.trim();
    }
    let format = format_in(pasted)?;
    let is_nginx = format.match_indices('$').any(|(at, _)| {
        format[at + 1..].starts_with(|letter: char| letter.is_ascii_alphabetic() || letter == '{')
    });
    let tokens = if is_nginx {
        nginx(&format)?
    } else {
        apache(&format)?
    };
    Ok(tokens.into_iter().fold(Vec::new(), append))
}

/// Takes off the directive's name, the quotes and the escapes.
fn format_in(pasted: &str) -> Result<String, &'static str> {
    let pasted = pasted.replace("\\\r\n", "").replace("\\\n", "");
    let is_statement = ["log_format", "LogFormat", "CustomLog", "accesslog.format"]
        .iter()
        .any(|word| pasted.starts_with(word));
    let (strings, outside) = strings_in(&pasted);
    let has_variables = |text: &String| text.contains(['$', '%']);
    // Without a directive, it is in quotes only if all its variables are, and none of those strings stands for a quoted field.
    let is_quoted = pasted.starts_with(['"', '\''])
        && !outside.contains(['$', '%'])
        && (pasted.starts_with('\'') || strings.len() == 1);
    match (is_statement, is_quoted) {
        (false, false) => Ok(unescaped(&pasted)),
        (true, _) if !pasted.starts_with("log_format") => strings
            .into_iter()
            .find(|text| has_variables(text) && !text.starts_with(['|', '$']))
            .ok_or("names a format, and does not spell it out"),
        _ if strings.iter().any(has_variables) => Ok(strings.concat()),
        _ => Err("has no quoted string with a variable in it, or does not close its quotes"),
    }
}

/// Returns the quoted strings, and all that lies outside them but for comments.
fn strings_in(text: &str) -> (Vec<String>, String) {
    let (mut strings, mut outside, mut rest) = (Vec::new(), String::new(), text);
    while let Some(at) = rest.find(['"', '\'', '#', ';']) {
        outside.push_str(&rest[..at]);
        let (mark, after) = (char::from(rest.as_bytes()[at]), &rest[at + 1..]);
        rest = match mark {
            ';' if after.contains(['$', '%']) && !text.starts_with("log_format") => after,
            ';' => "",
            '#' => after.split_once('\n').map_or("", |(_, next)| next),
            quote => {
                let Some(end) = closing(after, quote) else {
                    return (Vec::new(), text.to_owned());
                };
                strings.push(unescaped(&after[..end]));
                &after[end + 1..]
            }
        };
    }
    (strings, outside + rest)
}

/// Where the first such quote is that no backslash escapes.
pub fn closing(text: &str, quote: char) -> Option<usize> {
    let mut is_escaped = false;
    text.find(|letter| {
        let is_closing = letter == quote && !is_escaped;
        is_escaped = letter == '\\' && !is_escaped;
        is_closing
    })
}

fn unescaped(text: &str) -> String {
    let parts = text.split("\\\\").map(|part| {
        part.replace("\\\"", "\"")
            .replace("\\'", "'")
            .replace("\\t", "\t")
            .replace("\\n", "")
    });
    Vec::from_iter(parts).join("\\")
}

fn nginx(format: &str) -> Result<Vec<Token>, &'static str> {
    let mut parts = format.split('$');
    let mut tokens = vec![Token::Literal(parts.next().unwrap_or_default().to_owned())];
    for part in parts {
        let (name, rest) = match part.strip_prefix('{') {
            Some(part) => part.split_once('}').ok_or("has a `${` with no `}`")?,
            None => part.split_at(
                part.find(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_')
                    .unwrap_or(part.len()),
            ),
        };
        tokens.push(match name {
            "" => Token::Literal("$".to_owned()),
            "content_length" => Token::Variable("request_content_length".to_owned()),
            name => Token::Variable(name.to_ascii_lowercase()),
        });
        tokens.push(Token::Literal(rest.to_owned()));
    }
    Ok(tokens)
}

/// lighttpd and varnishncsa share this syntax.
fn apache(mut format: &str) -> Result<Vec<Token>, &'static str> {
    let (mut tokens, literal, variable) = (
        Vec::new(),
        |text: &str| Token::Literal(text.to_owned()),
        |name: &str| Token::Variable(name.to_owned()),
    );
    while let Some((before, rest)) = format.split_once('%') {
        tokens.push(literal(before));
        let is_condition = |letter: char| letter.is_ascii_digit() || "<>!,".contains(letter);
        let rest = rest.trim_start_matches(is_condition);
        let (argument, rest) = match rest.strip_prefix('{') {
            Some(rest) => rest.split_once('}').ok_or("has a `%{` with no `}`")?,
            None => ("", rest),
        };
        let mut letters = rest.trim_start_matches(is_condition).chars();
        let (letter, header) = (
            letters
                .next()
                .ok_or("ends in the middle of a `%` directive")?,
            argument.to_ascii_lowercase().replace('-', "_"),
        );
        format = letters.as_str();
        let clock = ["begin:", "end:"]
            .iter()
            .find_map(|edge| argument.strip_prefix(edge))
            .unwrap_or(argument);
        let token = match (letter, clock) {
            ('%', _) => literal("%"),
            ('t', "" | "begin" | "end") => {
                tokens.extend([literal("["), variable("time_local")]);
                literal("]")
            }
            ('t', "sec") => variable("timestamp"),
            ('t', "msec") => variable("timestamp_ms"),
            ('t', "usec") => variable("time_us"),
            ('t', "msec_frac" | "usec_frac" | "nsec_frac") => Token::Clock("%f".to_owned()),
            ('t', pattern) => Token::Clock(pattern.to_owned()),
            ('i', _) => variable(&format!("http_{header}")),
            ('o', _) => variable(&format!("sent_http_{header}")),
            ('x', "Varnish:handling" | "Varnish:hitmiss") => variable("cache_status"),
            ('x', "Varnish:time_firstbyte") | ('T', "" | "s") => variable("request_time"),
            ('T', "ms") => variable("duration_ms"),
            ('T', "us") | ('D', _) => variable("duration_us"),
            // Behind a balancer, only `%a` is the client's.
            ('h', _) => variable("remote_host"),
            ('a', "c") => variable("remote_ip"),
            ('a', _) => variable("remote_addr"),
            ('l', _) => variable("ident"),
            ('u', _) => variable("remote_user"),
            ('r', _) => variable("request"),
            ('m', _) => variable("request_method"),
            ('U', _) => variable("uri"),
            ('q', _) => variable("args"),
            ('H', _) => variable("server_protocol"),
            ('s', _) => variable("status"),
            ('b' | 'B', _) => variable("body_bytes_sent"),
            ('O', _) => variable("bytes_sent"),
            ('v', _) => variable("request_host"),
            ('V', "") => variable("host"),
            ('p', _) => variable("server_port"),
            // Fastly logs its own variables so.
            ('V', name) => variable(name),
            (other, "") => variable(&format!("directive_{other}")),
            (other, name) => variable(&format!("directive_{other}_{name}")),
        };
        tokens.push(token);
    }
    tokens.push(literal(format));
    Ok(tokens)
}

/// Joins the tokens that make one field.
fn append(mut tokens: Vec<Token>, next: Token) -> Vec<Token> {
    let is_path = |name: &str| matches!(name, "uri" | "document_uri" | "request_uri");
    match (&mut tokens[..], next) {
        (_, Token::Literal(text)) if text.is_empty() => {}
        ([.., Token::Literal(earlier)], Token::Literal(text))
        | ([.., Token::Clock(earlier)], Token::Clock(text)) => earlier.push_str(&text),
        ([.., Token::Clock(earlier), Token::Literal(between)], Token::Clock(text)) => {
            *earlier = format!("{earlier}{}{text}", between.replace('%', "%%"));
            tokens.pop();
        }
        ([.., Token::Variable(path)], Token::Variable(query))
            if is_path(path) && matches!(query.as_str(), "is_args" | "args" | "query_string") =>
        {
            "request_uri".clone_into(path);
        }
        (_, next) => tokens.push(next),
    }
    tokens
}
